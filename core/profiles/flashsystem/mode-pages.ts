import { ModePage } from "../../scsi/mode-page.js";
import { Protocol, type TargetPort } from "../../scsi/nexus.js";
import { cachingPage, controlPage, errorRecoveryPage, informationalExceptionsPage } from "../../scsi/pages/mode.js";
import { rigidDiskGeometry } from "../../scsi/pages/spc3.js";
import { bit, uint } from "../../wire/layout.js";
import { NON_ROTATING } from "./identity.js";

const SECTORS_PER_TRACK = 32;
const HEADS = 64;
const MAX_CYLINDERS = 0xffffff;

function zeros(name: string, code: number, size: number, onPort?: (port: TargetPort) => object | undefined): ModePage {
  return new ModePage({ name, code, size, fields: {}, descriptions: {}, defaults: {}, changeable: [], onPort });
}

/** The pages' protocol identifier is Fibre Channel's, which is zero. */
const onFibreChannel = ({ protocol }: TargetPort): object | undefined =>
  protocol === Protocol.fibreChannel ? {} : undefined;

const formatPage = new ModePage({
  name: "formatDevice",
  code: 0x03,
  size: 24,
  fields: { sectorsPerTrack: uint(10, 2), bytesPerSector: uint(12, 2), ssec: bit(20, 7), hsec: bit(20, 6) },
  descriptions: {
    sectorsPerTrack: "Nominal: flash has no tracks",
    bytesPerSector: "512, whatever the block size",
    ssec: "Soft sectors",
    hsec: "Hard sectors",
  },
  defaults: { sectorsPerTrack: SECTORS_PER_TRACK, bytesPerSector: 512, ssec: true, hsec: true },
  changeable: [],
});

const geometryPage = new ModePage({
  ...rigidDiskGeometry,
  defaults: { heads: HEADS, rotationRate: NON_ROTATING },
  derived: ({ disk }) => ({ cylinders: Math.min(Math.ceil(disk.blocks / HEADS / SECTORS_PER_TRACK), MAX_CYLINDERS) }),
});

const control = controlPage.definition;

export const modePages: readonly ModePage[] = [
  new ModePage({ ...errorRecoveryPage.definition, defaults: {}, changeable: [] }),
  zeros("disconnectReconnect", 0x02, 16),
  formatPage,
  geometryPage,
  zeros("verifyErrorRecovery", 0x07, 12),
  new ModePage({ ...cachingPage.definition, changeable: ["wce"], savable: false }),
  new ModePage({
    ...control,
    fields: { ...control.fields, selfTestSeconds: uint(10, 2) },
    descriptions: { ...control.descriptions, selfTestSeconds: "Nominal time of an extended self-test" },
    defaults: { ...control.defaults, gltsd: false, tas: false, selfTestSeconds: 16 },
    changeable: [],
  }),
  zeros("mediumTypesSupported", 0x0b, 8),
  zeros("fibreChannelUnitControl", 0x18, 8, onFibreChannel),
  zeros("fibreChannelPortControl", 0x19, 8, onFibreChannel),
  new ModePage({ ...informationalExceptionsPage.definition, defaults: {}, changeable: [] }),
];

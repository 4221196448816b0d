import { revise } from "../../scsi/command.js";
import { page, receiveDiagnosticResults, SUPPORTED_PAGES, sendDiagnostic } from "../../scsi/commands/diagnostics.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { Nexus } from "../../scsi/nexus.js";
import { check, good, invalidField, invalidParameter, isOutcome, type Outcome, reply } from "../../scsi/outcome.js";
import { Sense, sameCode } from "../../scsi/sense.js";
import { bit, bits, bytes, Layout, remaining, uint } from "../../wire/layout.js";
import { AddressFormat, geometryOf, HEADS, type Place, physicalAddress } from "./geometry.js";
import { WHOLE_DRIVE } from "./sense.js";
import { sparesInUse } from "./spares.js";

/** Seagate's Parallel SCSI Interface manual, §8.33 and §8.47 */
const TRANSLATE_ADDRESS = 0x40;
const formats = { ...page.fields, supplied: bits(4, 2, 3), translated: bits(5, 2, 3) };
const request = new Layout(14, { ...formats, address: bytes(6, 8) });
const translation = new Layout(6, { ...formats, rarea: bit(5, 7), altsec: bit(5, 6) }, { pageCode: TRANSLATE_ADDRESS });
const blockAddress = new Layout(8, { lba: uint(0, 4) });
const supportedPages = page.encode({}, [Buffer.of(SUPPORTED_PAGES, TRANSLATE_ADDRESS)]);

/** What follows a self-test, in place of a page. */
const faultData = new Layout(8, { additionalLength: remaining(0, 2), fruCode: uint(2, 1), errorCode: uint(7, 1) });
const DATA_MISCOMPARE = 0xc1;

interface Result {
  readonly pageCode?: number;
  readonly data: Buffer;
}

const passed: Result = { data: faultData.encode({}) };
const failed: Result = { data: faultData.encode({ fruCode: WHOLE_DRIVE, errorCode: DATA_MISCOMPARE }) };
const results = (): WeakMap<Nexus, Result> => new WeakMap();

/** Without an address, the sector holds no block. */
type Translated = { readonly address?: Buffer; readonly altsec: boolean } | Outcome;

function toPhysical(lba: number, unit: LogicalUnit): Translated {
  if (lba >= unit.disk.blocks) return invalidParameter(request.fields.address, 0, Sense.lbaOutOfRange);
  const geometry = geometryOf(unit);
  const spare = sparesInUse(unit).get(lba);
  const place = spare === undefined ? geometry.placeOf(lba) : geometry.placeOf(spare, geometry.spares);
  return { address: physicalAddress.encode(place), altsec: spare !== undefined };
}

function toLogical(place: Place, unit: LogicalUnit): Translated {
  const [geometry, spares] = [geometryOf(unit), sparesInUse(unit)];
  const lastCylinder = geometry.placeOf(geometry.spares.blocks - 1, geometry.spares).cylinder;
  if (place.cylinder > lastCylinder || place.head >= HEADS || place.sector >= geometry.notchAt(place.cylinder).sectors)
    return invalidParameter(request.fields.address);
  const altsec = place.cylinder >= geometry.cylinders;
  const number = geometry.blockAt(place);
  const lba = altsec ? [...spares].find(([, spare]) => spare === number)?.[0] : number;
  return lba === undefined || (!altsec && spares.has(lba))
    ? { altsec }
    : { address: blockAddress.encode({ lba }), altsec };
}

function translate(list: Buffer, unit: LogicalUnit): Result | Outcome {
  if (list.length !== request.size) return invalidParameter(page.fields.pageLength);
  const { supplied, translated, address } = request.decode(list);
  const known: readonly number[] = [AddressFormat.block, AddressFormat.physicalSector];
  if (!known.includes(supplied)) return invalidParameter(formats.supplied);
  if (!known.includes(translated) || translated === supplied) return invalidParameter(formats.translated);
  const found =
    supplied === AddressFormat.block
      ? toPhysical(blockAddress.decode(address).lba, unit)
      : toLogical(physicalAddress.decode(address), unit);
  if (isOutcome(found)) return found;
  const values = { supplied, translated, altsec: found.altsec, rarea: !found.address };
  return { pageCode: TRANSLATE_ADDRESS, data: translation.encode(values, found.address ? [found.address] : []) };
}

function answer(list: Buffer, unit: LogicalUnit): Result | Outcome<string> {
  if (list.length < page.size) return invalidField("parameterListLength");
  const { pageCode, pageLength } = page.decode(list);
  if (list.length !== page.size + pageLength) return invalidField("parameterListLength");
  if (pageCode === TRANSLATE_ADDRESS) return translate(list, unit);
  if (pageCode !== SUPPORTED_PAGES) return invalidParameter(page.fields.pageCode);
  return pageLength === 0 ? { pageCode, data: supportedPages } : invalidParameter(page.fields.pageLength);
}

const send = revise(sendDiagnostic, {
  async run(cdb, unit, task) {
    const length = Number(cdb.parameterListLength);
    if (cdb.selftest || cdb.selfTestCode !== 0 || !cdb.pf || length === 0) {
      const outcome = await sendDiagnostic.run(cdb, unit, task);
      unit
        .volatile(results)
        .set(task.nexus, outcome.sense && sameCode(outcome.sense, Sense.selfTestFailed) ? failed : passed);
      return outcome;
    }
    const result = answer(await task.receive(length), unit);
    if (isOutcome(result)) return result;
    unit.volatile(results).set(task.nexus, result);
    return good;
  },
});

const receive = revise(receiveDiagnosticResults, {
  run({ pcv, pageCode, allocationLength }, unit, { nexus }) {
    const last = unit.volatile(results).get(nexus) ?? passed;
    if (!pcv || pageCode === last.pageCode) return reply(last.data, Number(allocationLength));
    if (pageCode === SUPPORTED_PAGES) return reply(supportedPages, Number(allocationLength));
    return pageCode === TRANSLATE_ADDRESS ? check(Sense.commandSequenceError) : invalidField("pageCode");
  },
});

export const diagnosticCommands = [send, receive];

import type { Adapter } from "../../adapter.js";
import { AL_TIME_SHIFT, ChipControl, Configuration, LinkConfiguration, LinkControl, Register } from "../registers.js";
import { BUFFERS_PER_ENTRY, POINTER_BYTES } from "../structures.js";
import type { TachyonBoard } from "./board.js";
import { At, Entries, FRAME_BUFFER_BYTES, SCSI_BUFFER_BYTES } from "./memory-map.js";

const AL_TIME_MILLISECONDS = 15;
/** In order only, which a loop allows: the count in a SEST entry is then the offset to go on from after a loss. */
const OPTIONS =
  Configuration.scsiAssists |
  Configuration.inOrderOnly |
  Configuration.acknowledgeAsAsked |
  Configuration.acknowledgeBadScsi |
  Configuration.acknowledgeCommands;

/** Resets the chip, gives it its queues and has it join the loop. */
export function setUp(adapter: Adapter, { portName, hardAddress, timeoutMilliseconds }: TachyonBoard): void {
  const { bytes } = adapter.memory;
  const listBuffers = (queue: number, entries: number, first: number): void => {
    for (let buffer = 0; buffer < entries * BUFFERS_PER_ENTRY; buffer++)
      bytes.writeUInt32BE(first + buffer * FRAME_BUFFER_BYTES, queue + buffer * POINTER_BYTES);
  };
  const address =
    hardAddress === undefined
      ? LinkConfiguration.softAddress
      : (hardAddress << LinkConfiguration.alpaShift) | LinkConfiguration.hardAddress;
  adapter.write(Register.control, ChipControl.reset);
  bytes.fill(0, At.imqProducer, At.outboundSlots);
  listBuffers(At.sfsbq, Entries.sfsbq, At.sfsBuffers);
  listBuffers(At.mfsbq, Entries.mfsbq, At.mfsBuffers);
  const writes: [number, number][] = [
    [Register.configuration, OPTIONS],
    [Register.ocqBase, At.ocq],
    [Register.ocqLength, Entries.ocq - 1],
    [Register.ocqConsumerAddress, At.ocqConsumer],
    [Register.imqBase, At.imq],
    [Register.imqLength, Entries.imq - 1],
    [Register.imqProducerAddress, At.imqProducer],
    [Register.sfsbqBase, At.sfsbq],
    [Register.sfsbqLength, Entries.sfsbq - 1],
    [Register.sfsBufferLength, FRAME_BUFFER_BYTES - 1],
    [Register.mfsbqBase, At.mfsbq],
    [Register.mfsbqLength, Entries.mfsbq - 1],
    [Register.mfsBufferLength, FRAME_BUFFER_BYTES - 1],
    [Register.sestBase, At.sest],
    [Register.sestLength, Entries.sest - 1],
    [Register.scsiBufferLength, SCSI_BUFFER_BYTES - 1],
    [Register.wwnHigh, Number.parseInt(portName.slice(0, 8), 16)],
    [Register.wwnLow, Number.parseInt(portName.slice(8), 16)],
    [Register.linkTimeouts, (AL_TIME_MILLISECONDS << AL_TIME_SHIFT) | timeoutMilliseconds],
    [Register.linkConfiguration, address],
    [Register.linkControl, LinkControl.initialize],
  ];
  for (const [register, value] of writes) adapter.write(register, value);
  offerBuffers(adapter);
}

/** The lists never change, so giving back all the buffers is a matter of staying one entry behind the chip. */
export function offerBuffers(adapter: Adapter): void {
  adapter.write(Register.sfsbqProducer, (adapter.read(Register.sfsbqConsumer) - 1) & (Entries.sfsbq - 1));
  adapter.write(Register.mfsbqProducer, (adapter.read(Register.mfsbqConsumer) - 1) & (Entries.mfsbq - 1));
}

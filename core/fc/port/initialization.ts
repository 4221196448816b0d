import { bit, bytes, hexadecimal, Layout, uint } from "../../wire/layout.js";
import { Control, Eof, type Frame, FrameType, Routing, Sof, UNASSIGNED } from "../frame.js";
import { ALPAS, LOWEST_PRIORITY, NODE_ALPAS } from "./alpa.js";
import type { LoopPort } from "./loop-port.js";
import { PortState } from "./port.js";
import { AL_TIME, type Ring } from "./ring.js";

/** The loop initialization sequences of FC-AL, in the order in which they go round. */
const Step = {
  lism: 0x1101,
  lifa: 0x1102,
  lipa: 0x1103,
  liha: 0x1104,
  lisa: 0x1105,
  lirp: 0x1106,
  lilp: 0x1107,
} as const;
const CLAIMS: Readonly<Record<number, "fabric" | "previous" | "hard">> = {
  [Step.lifa]: "fabric",
  [Step.lipa]: "previous",
  [Step.liha]: "hard",
};

const step = uint(0, 2);
const SelectMaster = new Layout(12, { step, portName: hexadecimal(4, 8) }, { step: Step.lism });
const Bitmap = new Layout(20, { step, mapsPositions: bit(2, 0), taken: bytes(4, 16) });
const Positions = new Layout(
  132,
  { step, count: uint(4, 1), alpas: bytes(5, 127) },
  { alpas: Buffer.alloc(127, 0xff) },
);

/** Sets an address's bit if it is free. The first bit of the map is not an address but a call to log in to the fabric. */
function take(taken: Buffer, alpa: number): boolean {
  const index = ALPAS.indexOf(alpa) + 1;
  const flag = bit(index >> 3, 7 - (index & 7));
  if (index === 0 || flag.get(taken)) return false;
  flag.set(taken, true);
  return true;
}

/** One port's part in loop initialization, from the LIP to the closing CLS. */
export class Initialization {
  readonly #ring: Ring;
  readonly #port: LoopPort;
  #isOrigin = false;
  #isMaster = false;
  #lowestName = "";
  #alpa: number | undefined;
  #positions: number[] = [];

  constructor(ring: Ring, port: LoopPort) {
    this.#ring = ring;
    this.#port = port;
  }

  reset(): void {
    [this.#isOrigin, this.#isMaster, this.#alpa] = [false, false, undefined];
  }

  originate(): void {
    this.#isOrigin = true;
    this.#signal((next) => next.#onLip());
  }

  #onLip(): void {
    if (!this.#isOrigin) this.#signal((next) => next.#onLip());
    this.#port.state = PortState.lipReceived;
    this.#ring.later(AL_TIME, () => {
      this.#port.state = PortState.initializationProtocol;
      this.#lowestName = this.#port.portName;
      this.#send(SelectMaster.encode({ portName: this.#lowestName }));
    });
  }

  #receive(payload: Buffer): void {
    const code = step.get(payload);
    if (code === Step.lism) this.#elect(payload);
    else if (!this.#isMaster) this.#pass(Buffer.from(payload));
    else if (code < Step.lisa)
      this.#pass(Bitmap.encode({ ...Bitmap.decode(payload), step: code + 1, mapsPositions: code === Step.liha }));
    else if (code === Step.lisa) this.#pass(Positions.encode({ step: Step.lirp }));
    else if (code === Step.lirp) this.#pass(Positions.encode({ ...Positions.decode(payload), step: Step.lilp }));
    else this.#signal((next) => next.#onClose());
  }

  /** A real port repeats its best LISM until a better one comes. Only the changes are sent here. */
  #elect(payload: Buffer): void {
    const { portName } = SelectMaster.decode(payload);
    if (portName < this.#lowestName) {
      this.#lowestName = portName;
      this.#send(payload);
    } else if (portName === this.#port.portName) {
      this.#isMaster = true;
      // The master's ARB(F0) goes round first, to tell the others that the election is over.
      this.#ring.later(this.#ring.lap, () => this.#pass(Bitmap.encode({ step: Step.lifa })));
    }
  }

  /** Adds this port's share to a sequence, and sends it on. */
  #pass(payload: Buffer): void {
    const code = step.get(payload);
    if (code <= Step.lisa) this.#alpa ??= this.#claim(code, Bitmap.fields.taken.get(payload));
    else {
      const { count, alpas } = Positions.decode(payload);
      if (code === Step.lilp) {
        this.#positions = [...alpas.subarray(0, count)];
        this.#port.state = PortState.initializationFinish;
      } else if (this.#alpa !== undefined) {
        alpas[count] = this.#alpa;
        Positions.update(payload, { count: count + 1 });
      }
    }
    this.#send(payload);
  }

  #claim(code: number, taken: Buffer): number | undefined {
    const { claim } = this.#port;
    const kind = CLAIMS[code];
    const wishes = kind ? [claim[kind]] : claim.soft ? NODE_ALPAS : [];
    return wishes.find((alpa) => alpa !== undefined && take(taken, alpa));
  }

  #onClose(): void {
    if (this.#isMaster) this.#ring.initialized();
    else this.#signal((next) => next.#onClose());
    this.#port.start(this.#alpa, this.#positions);
  }

  #signal(arrive: (next: Initialization) => void): void {
    this.#ring.later(this.#ring.hop, () => arrive(this.#ring.after(this.#port).initialization));
  }

  #send(payload: Buffer): void {
    const frame: Frame = {
      sof: Sof.i3,
      routing: Routing.extendedRequest,
      destination: LOWEST_PRIORITY,
      source: LOWEST_PRIORITY,
      type: FrameType.extended,
      control: Control.firstSequence | Control.lastSequence | Control.endSequence,
      sequenceId: 0,
      sequenceCount: 0,
      originatorId: UNASSIGNED,
      responderId: UNASSIGNED,
      parameter: 0,
      payload,
      eof: Eof.terminate,
    };
    const next = this.#ring.after(this.#port);
    this.#ring.carry(frame, this.#ring.hop, (arrived) => {
      if (arrived) next.initialization.#receive(arrived.payload);
      else next.countError("crcErrors");
    });
  }
}

import { type Nexus, Protocol, type TargetPort } from "../scsi/nexus.js";
import { VersionDescriptor } from "../scsi/pages/standard-inquiry.js";
import type { TargetDevice } from "../scsi/target-device.js";
import { type Completion, DeliveryFailure, type Task, TaskAborted, type TaskManagement } from "../scsi/task.js";
import type { Arrival, Backend } from "./interconnect.js";
import type { Simulation } from "./simulation.js";

/** A parallel port for a target device, to be put among its `ports`. */
export function parallelPort(deviceName: string, relativeId: number, group: number = relativeId): TargetPort {
  const name = `${deviceName},spi,${relativeId}`;
  return {
    protocol: Protocol.parallel,
    versionDescriptor: VersionDescriptor.spi4,
    name,
    deviceName,
    relativeId,
    group,
  };
}

/** The same for a Fibre Channel loop. */
export function loopPort(deviceName: string, relativeId: number, group: number = relativeId): TargetPort {
  const name = `${deviceName},fc,${relativeId}`;
  return {
    protocol: Protocol.fibreChannel,
    versionDescriptor: VersionDescriptor.fcp3,
    name,
    deviceName,
    relativeId,
    group,
  };
}

/** An arrival as a logical unit takes it. */
function taskOf(arrival: Arrival, nexus: Nexus, onEnd: () => void): Task {
  const { lun, tag, attribute, cdb, dataInSize = Number.POSITIVE_INFINITY, dataOutSize } = arrival;
  let reject: ((error: Error) => void) | undefined;
  let ended = false;
  const stop = (): void => {
    ended = true;
    reject?.(new TaskAborted());
    onEnd();
  };
  return {
    ...{ nexus, lun, tag, attribute, cdb, dataInSize, dataOutSize },
    admit: () => undefined,
    receive: (length) =>
      new Promise((resolve, fail) => {
        if (ended) throw new TaskAborted();
        reject = fail;
        arrival.receive(length, (data) => {
          reject = undefined;
          if (Buffer.isBuffer(data)) resolve(data);
          else fail(new DeliveryFailure(data));
        });
      }),
    complete(completion: Completion): void {
      // The unit may use its buffer again, while the model has yet to send it.
      arrival.complete({ ...completion, data: Buffer.from(completion.data) });
      stop();
    },
    abandon(): void {
      arrival.abandon();
      stop();
    },
  };
}

/** Puts real logical units behind a modelled target port. Each initiator is a nexus from its first command on. */
export class DeviceBackend implements Backend {
  readonly #simulation: Simulation;
  readonly #device: TargetDevice;
  readonly #port: TargetPort;
  readonly #onError: (error: unknown) => void;
  readonly #nexuses = new Map<number, Nexus>();

  /** `port` is one of the device's. `onError` hears of a bug or a broken store. */
  constructor(simulation: Simulation, device: TargetDevice, port: TargetPort, onError: (error: unknown) => void) {
    this.#simulation = simulation;
    this.#device = device;
    this.#port = port;
    this.#onError = onError;
  }

  get acceptsTerminateTask(): boolean {
    return this.#device.shows("takesTerminateTask");
  }

  pluggedInAt(address: number): void {
    this.#port.busId = address;
  }

  execute(arrival: Arrival): void {
    const task = taskOf(arrival, this.#nexus(arrival.initiator), this.#simulation.beginOutside());
    this.#device.execute(task).catch((error) => {
      task.abandon();
      this.#onError(error);
    });
  }

  manage(initiator: number, lun: number, request: TaskManagement, done: (accepted: boolean) => void): void {
    const nexus = this.#nexus(initiator);
    if (request.function === "hard-reset") this.#await(this.#device.reset(nexus), done);
    else this.#await(this.#device.manage(nexus, lun, request), done);
  }

  lost(initiator: number): void {
    const nexus = this.#nexuses.get(initiator);
    this.#nexuses.delete(initiator);
    if (nexus) this.#device.disconnect(nexus);
  }

  reset(): void {
    // A device that no initiator on this port has used has nothing of theirs to reset.
    const [author] = this.#nexuses.values();
    if (author) this.#await(this.#device.reset(author), () => {});
  }

  #await(work: Promise<unknown>, done: (accepted: boolean) => void): void {
    const end = this.#simulation.beginOutside();
    const failed = (error: unknown): string => {
      this.#onError(error);
      return "rejected";
    };
    void work.catch(failed).then((response) => {
      done(response !== "rejected" && response !== "incorrect-lun");
      end();
    });
  }

  #nexus(initiator: number): Nexus {
    const name = `${this.#port.deviceName},id,${initiator}`;
    const nexus = this.#nexuses.get(initiator) ?? this.#device.connect(name, name, this.#port, initiator);
    this.#nexuses.set(initiator, nexus);
    return nexus;
  }
}

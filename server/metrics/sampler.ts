import type { AllCounters, Counters } from "../api/types.js";
import type { Session } from "../iscsi/session.js";
import type { SessionRegistry } from "../iscsi/session-registry.js";
import type { Volume, Volumes } from "../topology/volumes.js";

export function volumeCounters({ meter, unit }: Volume): Counters {
  return meter.view(unit.tasks.size);
}

export function sessionCounters({ meter, scsi }: Session): Counters {
  return meter.view(scsi?.tasks.size ?? 0);
}

/** Closes every meter's interval once a second. */
export class Sampler {
  onSample: (() => void) | undefined;
  readonly #volumes: Volumes;
  readonly #sessions: SessionRegistry;
  readonly #timer: NodeJS.Timeout;

  constructor(volumes: Volumes, sessions: SessionRegistry) {
    this.#volumes = volumes;
    this.#sessions = sessions;
    let last = performance.now();
    this.#timer = setInterval(() => {
      const now = performance.now();
      for (const { meter } of [...volumes.list(), ...sessions.normal()]) meter.sample(Math.max(now - last, 1) / 1000);
      last = now;
      this.onSample?.();
    }, 1000);
  }

  counters(): AllCounters {
    return {
      time: Date.now(),
      volumes: Object.fromEntries(this.#volumes.list().map((volume) => [volume.name, volumeCounters(volume)])),
      sessions: Object.fromEntries(this.#sessions.normal().map((session) => [session.tsih, sessionCounters(session)])),
    };
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}

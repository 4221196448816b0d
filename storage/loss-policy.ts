import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join, relative } from "node:path";
import { SpindleError } from "../core/spindle-error.js";
import { syncDirectory } from "./sync-path.js";

const CONSENT_FILE = "accept-loss";

/**
 * Decides what becomes of a start that finds recent changes damaged beyond telling what they were. Going on would show
 * older data in their place, so that takes the owner's consent, which is a file and holds for one start.
 */
export class LossPolicy {
  readonly #root: string;
  readonly #onAccepted: ((loss: SpindleError) => void) | undefined;

  /** Without `onAccepted`, no loss is accepted. */
  constructor(root: string, onAccepted: ((loss: SpindleError) => void) | undefined) {
    this.#root = root;
    this.#onAccepted = existsSync(join(root, CONSENT_FILE)) ? onAccepted : undefined;
  }

  get accepting(): boolean {
    return this.#onAccepted !== undefined;
  }

  /** Throws, unless the loss is accepted. */
  damaged(path: string): void {
    const problem = `${relative(this.#root, path)} is damaged, and older data might show in place of what it held`;
    if (this.#onAccepted) this.#onAccepted(new SpindleError("data-damaged", problem));
    else {
      const remedy = `restore a backup or, to try with what is left, create the file ${join(this.#root, CONSENT_FILE)}`;
      throw new SpindleError("data-damaged", `${problem}; ${remedy}`);
    }
  }

  async spendConsent(): Promise<void> {
    if (!this.accepting) return;
    await rm(join(this.#root, CONSENT_FILE));
    await syncDirectory(this.#root);
  }
}

import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { constants, readFileSync } from "node:fs";
import { open, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { StoreFailure } from "../core/scsi/medium.js";
import { makeDirectory } from "./data-directory.js";
import { seal, unseal } from "./seal.js";
import { syncDirectory } from "./sync-path.js";

const ALGORITHM = "aes-256-xts";
const KEY_BYTES = 64;
const TWEAK_BYTES = 16;

/** The chunk's number, so that equal chunks differ on the disk. */
function tweakOf(chunk: number): Buffer {
  const tweak = Buffer.alloc(TWEAK_BYTES);
  tweak.writeUIntLE(chunk, 0, 6);
  return tweak;
}

/**
 * The key of an encrypted volume. It has a file of its own, which can be overwritten in place;
 * in LevelDB an old value would linger until some compaction.
 */
export class VolumeKey {
  readonly path: string;
  #key: Buffer | undefined;

  constructor(path: string) {
    this.path = path;
  }

  get sound(): boolean {
    try {
      return this.#load().length === KEY_BYTES;
    } catch {
      return false;
    }
  }

  encrypt(chunk: number, plain: Buffer): Buffer {
    return createCipheriv(ALGORITHM, this.#load(), tweakOf(chunk)).update(plain);
  }

  decrypt(chunk: number, sealed: Buffer): Buffer {
    return createDecipheriv(ALGORITHM, this.#load(), tweakOf(chunk)).update(sealed);
  }

  /** Writes a new key over the old one, if there is one. */
  async replace(): Promise<void> {
    this.#key?.fill(0);
    this.#key = undefined;
    try {
      await makeDirectory(dirname(this.path));
      const file = await open(this.path, constants.O_WRONLY | constants.O_CREAT, 0o600);
      try {
        await file.writeFile(seal(this.#name, randomBytes(KEY_BYTES)));
        await file.sync();
      } finally {
        await file.close();
      }
      await syncDirectory(dirname(this.path));
    } catch (error) {
      throw new StoreFailure("write", error);
    }
  }

  remove(): Promise<void> {
    return rm(this.path, { force: true });
  }

  get #name(): Buffer {
    return Buffer.from(basename(this.path));
  }

  /** A wrong key would decipher every sound chunk into wrong data, so it has a seal too. */
  #load(): Buffer {
    try {
      this.#key ??= unseal(this.#name, readFileSync(this.path));
      if (!this.#key) throw new Error(`the key ${this.path} is damaged`);
      return this.#key;
    } catch (error) {
      throw new StoreFailure("read", error);
    }
  }
}

/** Nothing for a volume that is not encrypted. */
export function keyOf(
  directory: string,
  { naa, options }: { readonly naa: string; readonly options?: { readonly encrypted?: boolean } },
): VolumeKey | undefined {
  return options?.encrypted ? new VolumeKey(join(directory, naa)) : undefined;
}

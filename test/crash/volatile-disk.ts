import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative, sep } from "node:path";

const SECTOR = 512;

class File {
  pieces = [];
  length = 0;
  synced = 0;

  append(bytes) {
    this.pieces.push(bytes);
    this.length += bytes.length;
  }

  /** What is not synced is gone, or cut short, or has blank stretches where the disk never got to write. */
  survivor(random, keep, holes) {
    const length = this.synced + keep(this.length - this.synced);
    const bytes = Buffer.concat(this.pieces, length);
    for (let left = holes && length > this.synced ? random.below(3) : 0; left > 0; left--) {
      const start = Math.floor((this.synced + random.below(length - this.synced)) / SECTOR) * SECTOR;
      bytes.fill(0, Math.max(start, this.synced), Math.min(length, start + SECTOR * (1 + random.below(16))));
    }
    return bytes;
  }
}

class Directory {
  entries = new Map();
  /** Every change so far, as the names that it sets or removes together. */
  changes = [];
  synced = 0;

  get length() {
    return this.changes.length;
  }

  change(...pairs) {
    this.changes.push(pairs);
    applyTo(this.entries, pairs);
  }

  /** The changes of one directory reach the disk in order, as in a journal. Different directories are independent. */
  survivors(keep) {
    const entries = new Map();
    for (const pairs of this.changes.slice(0, this.synced + keep(this.length - this.synced))) applyTo(entries, pairs);
    return entries;
  }
}

function applyTo(entries, pairs) {
  for (const [name, node] of pairs) node ? entries.set(name, node) : entries.delete(name);
}

function load(path) {
  const directory = new Directory();
  for (const entry of readdirSync(path, { withFileTypes: true })) {
    const node = entry.isDirectory() ? load(join(path, entry.name)) : new File();
    if (node instanceof File) node.append(readFileSync(join(path, entry.name)));
    node.synced = node.length;
    directory.change([entry.name, node]);
  }
  directory.synced = directory.length;
  return directory;
}

export const isSync = ({ name }) => name === "fsync" || name === "fdatasync";

/**
 * A directory tree that follows a trace, and knows what of it is durable. A sync covers what had returned when it was
 * entered, and only once it has returned itself. Syncing a file does nothing for its name.
 */
export class VolatileDisk {
  #path;
  #root;
  #syncs = new Map();

  /** All that `path` holds now counts as durable. */
  constructor(path) {
    this.#path = path;
    this.#root = load(path);
  }

  follow({ call, returned }) {
    const { name, file, strings, rest, result } = call;
    if (isSync(call) && !returned) {
      const { node } = this.#find(file);
      this.#syncs.set(call, { node, length: node?.length });
    } else if (isSync(call)) {
      const { node, length } = this.#syncs.get(call);
      if (node) node.synced = Math.max(node.synced, length);
    } else if (returned && /^(p?write|ftruncate)/.test(name)) {
      const { node } = this.#find(file);
      const appends = name.startsWith("write") || (name === "pwrite64" && rest.endsWith(` ${node?.length})`));
      if (node && !appends) throw new Error(`${name} on ${file} is not modelled`);
      node?.append(Buffer.concat(strings, result));
    } else if (returned && /^(open|mkdir|unlink|rmdir|rename)/.test(name)) this.#changeNames(call);
  }

  /** Writes out what a power loss might leave. Without `random`, everything. */
  materialize(path, random?) {
    const style = random ? ["none", "some", "some", "holes"][random.below(4)] : "all";
    const keep = (count) => {
      if (style === "all" || style === "none") return style === "all" ? count : 0;
      return [0, count, random.below(count + 1)][random.below(3)];
    };
    const write = (directory, to) => {
      mkdirSync(to, { recursive: true });
      for (const [name, node] of directory.survivors(keep)) {
        if (node instanceof Directory) write(node, join(to, name));
        else writeFileSync(join(to, name), node.survivor(random, keep, style === "holes"));
      }
    };
    write(this.#root, path);
  }

  #changeNames({ name: call, strings, rest }) {
    const { parent, name, node } = this.#find(String(strings[0]));
    if (!parent) return;
    if (call.startsWith("mkdir")) parent.change([name, new Directory()]);
    else if (call.startsWith("rename")) {
      const to = this.#find(String(strings[1]));
      if (to.parent !== parent) throw new Error("a rename between directories is not modelled");
      parent.change([name, undefined], [to.name, node]);
    } else if (call !== "openat") parent.change([name, undefined]);
    else if (node ? rest.includes("O_TRUNC") : rest.includes("O_CREAT")) parent.change([name, new File()]);
  }

  #find(path) {
    const inside = path?.startsWith(this.#path + sep) ? relative(this.#path, path).split(sep) : [];
    let found = { node: path === this.#path || inside.length > 0 ? this.#root : undefined };
    for (const name of inside) found = { parent: found.node, name, node: found.node?.entries.get(name) };
    return found;
  }
}

/**
 * What one lane of the load expects of the server. A lane owns a target and up to two volumes, and does one thing at a
 * time, so its history is a plain list of states. A block is the number of the write that filled it, or 0 for zeros.
 */

export const EMPTY_LANE = { target: false, luns: [], volumes: {} };

function fillOf(write, lba) {
  const fill = Buffer.alloc(7);
  if (write === 0) return fill;
  fill.writeUInt32BE(write);
  fill.writeUIntBE(lba, 4, 3);
  return fill;
}

export function dataOf(write, lba, blocks, blockSize) {
  const data = Buffer.alloc(blocks * blockSize);
  for (let at = 0; at < blocks; at++) data.fill(fillOf(write, lba + at), at * blockSize, (at + 1) * blockSize);
  return data;
}

/** The way back from data to the numbers of writes. */
export function blocksOf(data, blockSize) {
  const expected = Buffer.alloc(blockSize);
  return Array.from({ length: data.length / blockSize }, (_, at) => {
    const block = data.subarray(at * blockSize, (at + 1) * blockSize);
    const write = block.readUInt32BE(0);
    return block.equals(expected.fill(fillOf(write, at))) ? write : "garbage";
  });
}

/** The first place at which two states differ, for a message. */
export function difference(found, expected, path = "") {
  if (typeof found !== "object" || typeof expected !== "object")
    return found === expected ? undefined : `${path} is ${brief(found)}, not ${brief(expected)}`;
  for (const key of new Set([...Object.keys(found), ...Object.keys(expected)])) {
    const inner = difference(found[key], expected[key], `${path}/${key}`);
    if (inner) return inner;
  }
  return undefined;
}

const brief = (value) => (typeof value === "object" ? "there" : (value ?? "missing"));

const hexKey = (key) => key.toString(16).padStart(16, "0");
const word = (value, bytes) => value.toString(16).padStart(2 * bytes, "0");

/**
 * The next step of a lane: its `kind`, the request (`http` or `scsi`), the state `after` it, and whether its answer
 * promises that all so far is `durable`.
 */
export function nextStep(state, random, { name, spec }) {
  const { blockSize } = spec;
  const perChunk = blockSize === 4096 ? 1 : 8;
  const pick = (list) => list[random.below(list.length)];
  const names = Object.keys(state.volumes);
  const volumeName = names.length > 0 ? pick(names) : undefined;
  const volume = state.volumes[volumeName];
  const lun = Number(volumeName?.at(-1));
  const mapped = state.luns.includes(volumeName);
  const free = [`${name}-0`, `${name}-1`].find((other) => !names.includes(other));
  const snapshots = Object.keys(volume?.snapshots ?? {});
  const snapshot = snapshots.length > 0 ? pick(snapshots) : undefined;
  const size = volume?.blocks.length;
  const path = `volumes/${volumeName}`;

  const withVolume = (key, value) => {
    const { [key]: _old, ...others } = state.volumes;
    return { ...state, volumes: value ? { ...others, [key]: value } : others };
  };
  const changed = (fields) => withVolume(volumeName, { ...volume, ...fields });
  const fresh = (blocks) => ({ blocks, snapshots: {}, key: "", reserved: false });
  const padded = (blocks, length) => [...blocks, ...Array(length - blocks.length).fill(0)];
  const filled = (write, lba, count) => changed({ blocks: [...volume.blocks].fill(write, lba, lba + count) });
  const admin = (after, ...http) => ({ http, after, durable: true });
  const scsi = (after, durable, cdb, data?) => ({ scsi: { lun, cdb, data }, after, durable });
  const mapping = (luns) =>
    admin({ ...state, target: true, luns: luns.toSorted() }, "PUT", `targets/${name}`, {
      luns: luns.map((each) => ({ lun: Number(each.at(-1)), volume: each })),
    });
  const write = (fua) => {
    const count = 1 + random.below(pick([2, 16, 96]) * perChunk);
    const [lba, id] = [random.below(size - count + 1), 1 + random.below(2 ** 31)];
    const cdb = `2a ${fua ? "08" : "00"} ${word(lba, 4)} 00 ${word(count, 2)} 00`;
    return scsi(filled(id, lba, count), fua, cdb, dataOf(id, lba, count, blockSize));
  };
  // Within one physical block, or of whole ones: only these are one change to the store, and SBC promises no more.
  const unmap = () => {
    const chunk = random.below(size / perChunk);
    const skip = random.chance(0.3) ? random.below(perChunk) : 0;
    const lba = chunk * perChunk + skip;
    const count = skip ? perChunk - skip : Math.min(size - lba, (1 + random.below(64)) * perChunk);
    const list = Buffer.from(`0016001000000000${word(lba, 8)}${word(count, 4)}00000000`, "hex");
    return scsi(filled(0, lba, count), false, "42 00 00000000 00 0018 00", list);
  };
  const reserveOut = (after, action, key, newKey) =>
    scsi(
      after,
      true,
      `5f ${action} 01 0000 00000018 00`,
      Buffer.from(`${key || hexKey(0)}${newKey}0000000001000000`, "hex"),
    );

  const choices = {
    write: mapped && [60, () => write(false)],
    "FUA write": mapped && [5, () => write(true)],
    flush: mapped && [4, () => scsi(state, true, "35 00 00000000 00 0000 00")],
    unmap: mapped && [10, unmap],
    register: mapped && [
      2,
      () => {
        const key = hexKey(1 + random.below(2 ** 31));
        return reserveOut(changed({ key }), "06", "", key);
      },
    ],
    reserve: mapped &&
      volume.key && [
        2,
        () => reserveOut(changed({ reserved: !volume.reserved }), volume.reserved ? "02" : "01", volume.key, hexKey(0)),
      ],
    create: free && [
      names.length > 0 ? 0.5 : 50,
      () =>
        admin(withVolume(free, fresh(padded([], 288 * perChunk))), "PUT", `volumes/${free}`, {
          ...spec,
          size: 288 * perChunk * blockSize,
        }),
    ],
    clone: free &&
      snapshot && [
        3,
        () =>
          admin(withVolume(free, fresh(volume.snapshots[snapshot])), "PUT", `volumes/${free}`, {
            from: `${volumeName}@${snapshot}`,
          }),
      ],
    grow: size < 320 * perChunk && [
      0.5,
      () =>
        admin(changed({ blocks: padded(volume.blocks, size + perChunk) }), "PUT", path, {
          size: (size + perChunk) * blockSize,
        }),
    ],
    "delete volume": volume && !mapped && [10, () => admin(withVolume(volumeName, undefined), "DELETE", path)],
    snapshot: volume &&
      !spec.options?.encrypted &&
      snapshots.length < 2 && [
        3,
        () => {
          const label = `s${random.below(2 ** 31)}`;
          const after = changed({ snapshots: { ...volume.snapshots, [label]: volume.blocks } });
          return admin(after, "PUT", `${path}/snapshots/${label}`);
        },
      ],
    "delete snapshot": snapshot && [
      2,
      () => {
        const { [snapshot]: _gone, ...others } = volume.snapshots;
        return admin(changed({ snapshots: others }), "DELETE", `${path}/snapshots/${snapshot}`);
      },
    ],
    rollback: snapshot && [
      1.5,
      () =>
        admin(changed({ blocks: padded(volume.snapshots[snapshot], size) }), "POST", `${path}/rollback`, { snapshot }),
    ],
    "map LUN": volume && !mapped && [15, () => mapping([...state.luns, volumeName])],
    "unmap LUN": mapped && [1, () => mapping(state.luns.filter((each) => each !== volumeName))],
    "delete target": state.target && [
      0.3,
      () => admin({ ...state, target: false, luns: [] }, "DELETE", `targets/${name}?force=true`),
    ],
  };
  const open = Object.entries(choices).filter(([, choice]) => choice);
  let ticket = random.fraction() * open.reduce((sum, [, [weight]]) => sum + weight, 0);
  for (const [kind, [weight, make]] of open) {
    ticket -= weight;
    if (ticket <= 0) return { kind, ...make() };
  }
  throw new Error("no step was drawn");
}

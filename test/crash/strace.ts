import { readFileSync } from "node:fs";

const FILE_CALLS = "openat,write,writev,pwrite64,fsync,fdatasync,ftruncate,?rename,renameat,renameat2";
const OTHER_CALLS = "?unlink,unlinkat,?mkdir,mkdirat,?rmdir,read";

/** The words that run a program with its system calls, and all the bytes that they carry, written to `output`. */
export function traced(output) {
  const calls = `trace=${FILE_CALLS},${OTHER_CALLS}`;
  return ["strace", "-f", "--seccomp-bpf", "-qq", "-y", "-xx", "-s", String(2 ** 26), "-e", calls, "-o", output];
}

const bytesOf = (escaped) => Buffer.from(escaped.replaceAll("\\x", ""), "hex");

function parse(text) {
  const end = text.lastIndexOf(" = ");
  const file = /^\w+\(\d+<([^>]*)>/.exec(text.slice(0, 4096))?.[1];
  const parts = text.slice(0, end).split('"');
  return {
    name: text.slice(0, text.indexOf("(")),
    file: file?.startsWith("\\x") ? bytesOf(file).toString() : file,
    strings: parts.filter((_, index) => index % 2 === 1).map(bytesOf),
    /** What follows the last string, such as flags or an offset. */
    rest: parts.at(-1),
    /** NaN if the process died in the call. */
    result: Number.parseInt(text.slice(end + 3), 10),
  };
}

/** Two events for each call that succeeded, `{call, returned}`, in the order in which threads entered and left them. */
export function readTrace(path) {
  const trace = readFileSync(path);
  const events = [];
  const unfinished = new Map();
  for (let at = 0, end = trace.indexOf(10); end >= 0; at = end + 1, end = trace.indexOf(10, at)) {
    const line = trace.toString("latin1", at, end);
    const [prefix, thread] = /^(\d+) +/.exec(line);
    const text = line.slice(prefix.length);
    if (text.startsWith("---") || text.startsWith("+++")) continue;
    const resumed = text.startsWith("<...");
    const { call, head } = resumed ? unfinished.get(thread) : { call: {}, head: "" };
    if (!resumed) events.push({ call, returned: false });
    if (text.endsWith("<unfinished ...>") && !resumed) {
      unfinished.set(thread, { call, head: text.slice(0, text.lastIndexOf(" <")) });
    } else {
      Object.assign(call, parse(resumed ? head + text.slice(text.indexOf(">") + 1) : text));
      events.push({ call, returned: true });
    }
  }
  return events.filter(({ call }) => call.result >= 0);
}

const [SCSI_RESPONSE, LOGIN_RESPONSE] = [0x21, 0x23];

/** For each answer that the server sent, by the name that a lane gives it, the event at which it began to leave. */
export function answersIn(events) {
  const answers = new Map();
  const [sessions, logins, requests] = [new Map(), new Map(), new Map()];
  const next = (counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1).get(key);
  for (const [index, { call, returned }] of events.entries()) {
    if (returned || !call.file?.startsWith("socket:")) continue;
    const sent = Buffer.concat(call.strings);
    const head = sent.toString("latin1", 0, 1024);
    if (call.name === "read") {
      if (/^[A-Z]+ \/api/.test(head)) requests.set(call.file, /x-step: (\S+)/.exec(head)?.[1]);
      continue;
    }
    if (head.startsWith("HTTP/1.1 ")) answers.set(`http ${requests.get(call.file)}`, index);
    for (let at = 0; sent[0] >= 0x20 && sent[0] < 0x40 && at + 48 <= sent.length; ) {
      if (sent[at] === LOGIN_RESPONSE && !sessions.has(call.file)) {
        const isid = sent.readUIntBE(at + 8, 6);
        sessions.set(call.file, `${isid} ${next(logins, isid)}`);
      }
      if (sent[at] === SCSI_RESPONSE)
        answers.set(`iscsi ${sessions.get(call.file)} ${sent.readUInt32BE(at + 16)}`, index);
      at += 48 + ((sent.readUIntBE(at + 5, 3) + 3) & ~3);
    }
  }
  return answers;
}

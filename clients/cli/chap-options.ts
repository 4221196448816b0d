import { createInterface } from "node:readline";
import type { Command } from "commander";
import { usageError } from "./output.js";

export interface ChapFlags {
  chapUser?: string;
  chapSecret?: string;
  mutualChapUser?: string;
  mutualChapSecret?: string;
}

export interface Credentials {
  user: string;
  secret?: string;
}

export interface Chap {
  chap?: Credentials;
  mutualChap?: Credentials;
}

const KINDS = [
  { key: "chap", flag: "chap", variable: "SPINDLE_CHAP_SECRET", prover: "initiator" },
  { key: "mutualChap", flag: "mutual-chap", variable: "SPINDLE_MUTUAL_CHAP_SECRET", prover: "target" },
] as const;

export function addChapOptions(command: Command): Command {
  for (const { flag, variable, prover } of KINDS) {
    command
      .option(`--${flag}-user <user>`, `the CHAP name that the ${prover} proves`)
      .option(`--${flag}-secret <secret>`, `its secret, or - to read a line of standard input (env: ${variable})`);
  }
  return command;
}

/** One line of standard input for each prompt. With no output stream, readline echoes nothing on a terminal. */
async function askSecrets(prompts: readonly string[]): Promise<string[]> {
  if (prompts.length === 0) return [];
  const terminal = process.stdin.isTTY === true;
  const reader = createInterface({ input: process.stdin, terminal, crlfDelay: Number.POSITIVE_INFINITY });
  const lines = reader[Symbol.asyncIterator]();
  const secrets: string[] = [];
  try {
    for (const prompt of prompts) {
      if (terminal) process.stderr.write(`${prompt}: `);
      const { value } = await lines.next();
      if (terminal) process.stderr.write("\n");
      if (!value) throw usageError(`standard input gave no ${prompt}`);
      secrets.push(value);
    }
    return secrets;
  } finally {
    reader.close();
  }
}

/** The credentials that the flags name. A variable in the environment counts only with its user's flag. */
export async function readChap(flags: ChapFlags): Promise<Chap> {
  for (const { key, flag } of KINDS) {
    if (flags[`${key}Secret`] !== undefined && flags[`${key}User`] === undefined)
      throw usageError(`--${flag}-secret needs --${flag}-user`);
  }
  const asked = KINDS.filter(({ key }) => flags[`${key}Secret`] === "-");
  const typed = await askSecrets(asked.map(({ prover }) => `CHAP secret of the ${prover}`));
  const chap: Chap = {};
  for (const { key, variable } of KINDS) {
    const [user, given] = [flags[`${key}User`], flags[`${key}Secret`]];
    const secret = given === "-" ? typed.shift() : (given ?? (process.env[variable] || undefined));
    if (user !== undefined) chap[key] = { user, secret };
  }
  return chap;
}

/** A test's seed and length. `npm test` gets the defaults; scripts/soak.mjs sets others. */
export function soak(defaults) {
  const { SOAK_SEED, SOAK_ROUNDS } = process.env;
  return {
    seed: Number(SOAK_SEED ?? defaults.seed),
    rounds: Number(SOAK_ROUNDS ?? defaults.rounds),
    /** For `test`: a long run has no time limit. */
    options: SOAK_ROUNDS ? { timeout: 0 } : {},
    report: (line) => void (SOAK_ROUNDS && process.stdout.write(`${line}\n`)),
  };
}

import { missingTools } from "./tools.js";

export default function setup() {
  const missing = missingTools().join("\n  ");
  if (missing && process.env.CI) throw new Error(`CI needs every interop tool. Missing:\n  ${missing}`);
  return () => {
    if (missing) console.warn(`\nThe tests that need these tools were skipped:\n  ${missing}\n`);
  };
}

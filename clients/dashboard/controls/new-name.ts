/** PUT would quietly change what already has the name, which is not what a form called "New" promises. */
export function newName(typed: string, noun: string, existing: readonly { name: string }[]): string {
  const name = typed.trim();
  // A URL cannot carry these as a segment of its path, so the server would never get to refuse them.
  if (/^\.{0,2}$/.test(name)) throw new Error("A name starts with a letter or digit.");
  if (existing.some((other) => other.name === name)) throw new Error(`There is already a ${noun} named ${name}.`);
  return name;
}

const PREFIXES = "kmgtp";

/**
 * Reads sizes as people write them: `4096`, `1GiB`, `1.5 tb`, `64M`. `GB` is decimal; `GiB` and a bare `G`
 * are binary, as in qemu-img and dd. Returns nothing for any other text.
 */
export function parseSize(text: string): number | undefined {
  const [, amount, prefix = "", suffix = ""] =
    /^(\d+(?:\.\d+)?)\s*([kmgtp]?)(ib?|b|bytes?)?$/.exec(text.trim().toLowerCase()) ?? [];
  if (amount === undefined || (prefix === "" && (suffix.startsWith("i") || amount.includes(".")))) return undefined;
  const exponent = prefix === "" ? 0 : PREFIXES.indexOf(prefix) + 1;
  return Math.round(Number(amount) * (suffix.startsWith("b") ? 1000 : 1024) ** exponent);
}

/** `1 GiB`, `1.5 MiB`, `512 B` */
export function formatSize(bytes: number): string {
  const exponent = Math.max(0, Math.min(PREFIXES.length, Math.floor(Math.log2(bytes) / 10)));
  const unit = exponent === 0 ? "B" : `${PREFIXES.charAt(exponent - 1).toUpperCase()}iB`;
  return `${Number((bytes / 1024 ** exponent).toFixed(2))} ${unit}`;
}

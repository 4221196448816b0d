/** RFC 7143 §4.2.7.1 */
export const MAX_NAME_BYTES = 223;

/** iSCSI names compare without regard to case (RFC 3722). */
export function foldName(name: string): string {
  return name.normalize("NFKC").toLowerCase();
}

/** What we take as a peer's name. Real initiators stray far from the RFC's syntax, harmlessly. */
export function isTolerableName(name: string): boolean {
  return name !== "" && Buffer.byteLength(name) <= MAX_NAME_BYTES && !/\p{Cc}/u.test(name);
}

/** RFC 7143 §4.2.7.4 to §4.2.7.6, after folding. Underscores are not in the RFC, but every initiator takes them. */
export function isWellFormedName(name: string): boolean {
  const syntax = /^(iqn\.\d{4}-\d{2}\.[a-z\d][\w.:-]*|eui\.[\da-f]{16}|naa\.([\da-f]{16}){1,2})$/;
  return syntax.test(name) && name.length <= MAX_NAME_BYTES;
}

/** RFC 7143 §4.4.2 */
export function initiatorPortName(initiatorName: string, isid: number): string {
  return `${initiatorName},i,0x${isid.toString(16).padStart(12, "0")}`;
}

export function targetPortName(targetName: string, portalGroupTag: number): string {
  return `${targetName},t,0x${portalGroupTag.toString(16).padStart(4, "0")}`;
}

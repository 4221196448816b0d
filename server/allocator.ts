/** Just under the largest size to which glibc raises its threshold. */
const LARGE_BYTES = 31 * 2 ** 20;

/**
 * By default glibc gives freed memory back to the kernel so eagerly that most buffers and memtables are paid for in
 * page faults, which in a virtual machine can cost more than all the rest of a write. Once it has seen a large block
 * freed, it keeps twice that size at hand. This block is never touched, and goes with the next garbage collection.
 */
export function keepFreedMemoryAtHand(): void {
  Buffer.allocUnsafeSlow(LARGE_BYTES);
}

/** The most data that one command may move. A write is held whole in memory, so that it can be atomic. */
export const MAX_TRANSFER_BYTES = 32 * 2 ** 20;
/** From this size on, a larger command is no faster. */
export const OPTIMAL_TRANSFER_BYTES = 2 ** 20;
/** All that the CDB can carry: the command works in slices and can be aborted. */
export const MAX_WRITE_SAME_BLOCKS = 0xffffffff;
export const MAX_UNMAP_DESCRIPTORS = 256;
export const MAX_LBA_STATUS_DESCRIPTORS = 4096;
/** All that the CDB can carry. */
export const MAX_COMPARE_AND_WRITE_BLOCKS = 0xff;
export const MAX_REGISTRATIONS = 1024;
/** As many grown defects as READ DEFECT DATA (10) can list in the long format. */
export const SPARE_BLOCKS = 8191;
/** Blocks that WRITE LONG has damaged and that have not been dealt with since. */
export const MAX_FLAWS = 1024;

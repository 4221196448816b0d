import { MAX_TRANSFER_BYTES } from "../../core/scsi/limits.js";

export const MAX_CONNECTIONS = 1024;
export const LOGIN_SECONDS = 30;
/** A login that has been silent for this long gives up its place when there is no other. */
export const DISPENSABLE_SECONDS = 2;
/** How long a peer may leave a PDU unfinished, an R2T unanswered, or our output unread while it says nothing. */
export const STALL_SECONDS = 120;
/** How long a peer gets to read our last words and close its side. */
export const LINGER_SECONDS = 5;

/** Commands that a session may have in the target. */
export const COMMAND_WINDOW = 128;
/** The windows of many sessions shrink to make about this much together, but each keeps a few commands. */
export const SHARED_WINDOW = 1024;
export const LEAST_WINDOW = 4;
/** Immediate commands bypass the window, so they have a limit of their own; so have task management requests. */
export const MAX_IMMEDIATE_REQUESTS = 16;
/** The data of a session's running commands, until it is stored or sent. Further commands wait their turn. */
export const SESSION_BUFFER_BYTES = MAX_TRANSFER_BYTES;
/** Commands with more data than this also draw on the pool of all sessions. The windows bound the others. */
export const UNPOOLED_BYTES = 64 * 1024;
export const MOVING_BYTES = MAX_TRANSFER_BYTES;
export const MAX_BUFFERED_BYTES = 8 * MAX_TRANSFER_BYTES;
/** With the pool used up, a peer that keeps others waiting for this long is dropped. */
export const PATIENCE_SECONDS = 5;

/** Past either of these, a connection is not read until its peer reads. Traffic within the window reaches neither. */
export const MAX_UNSENT_REPLIES = 4096;
export const MAX_UNSENT_BYTES = 2 * SESSION_BUFFER_BYTES;
/** The same for answers to Text requests and pings, which no window or pool accounts for. */
export const MAX_UNSENT_ANSWER_BYTES = 2 ** 20;

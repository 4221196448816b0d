import { MAX_TRANSFER_BYTES } from "../../core/scsi/limits.js";

export const MAX_CONNECTIONS = 1024;
export const LOGIN_SECONDS = 30;
/** How long a peer may leave a PDU unfinished, an R2T unanswered, or our output unread while it says nothing. */
export const STALL_SECONDS = 120;
/** How long a peer gets to read our last words and close its side. */
export const LINGER_SECONDS = 5;

/** Commands that a session may have in the target. */
export const COMMAND_WINDOW = 128;
/** Immediate commands bypass the window, so they have a limit of their own; so have task management requests. */
export const MAX_IMMEDIATE_REQUESTS = 16;
/** The data of a session's running commands, until it is stored or sent. Further commands wait their turn. */
export const SESSION_BUFFER_BYTES = MAX_TRANSFER_BYTES;

/** Past either of these, a connection is not read until its peer reads. Traffic within the window reaches neither. */
export const MAX_UNSENT_REPLIES = 4096;
export const MAX_UNSENT_BYTES = 2 * SESSION_BUFFER_BYTES;

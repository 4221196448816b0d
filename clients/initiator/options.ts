import type { ChapAlgorithm, ChapCredentials } from "../../core/iscsi/chap.js";

export interface LoginOptions {
  /** By default `iqn.2026-12.local.spindle:initiator`. */
  initiatorName?: string;
  /** With the name, it makes the initiator port: a second login with both replaces the first. By default random. */
  isid?: number;
  /** Overrides credentials in the URL. */
  chap?: ChapCredentials;
  /** What the target must prove in return. */
  mutualChap?: ChapCredentials;
  /** In order of preference. By default all four, SHA3-256 first. */
  chapAlgorithms?: readonly ChapAlgorithm[];
  /** Requires CRC32C on headers. */
  headerDigest?: boolean;
  /** Requires CRC32C on data. */
  dataDigest?: boolean;
  /** False keeps data out of command PDUs. */
  immediateData?: boolean;
  /** True sends no Data-Out PDU that the target has not asked for. */
  initialR2T?: boolean;
  /** Milliseconds for which the target may stay silent while it owes an answer. By default 60,000; 0 for no limit. */
  timeout?: number;
}

export interface ConnectOptions extends LoginOptions {
  /** Leaves the unit attention that greets a new session for your first command to meet. */
  keepUnitAttention?: boolean;
}

export interface Progress {
  /** How much has been moved. */
  readonly bytes: number;
  /** How much there is to move. An import from a stream does not know. */
  readonly total: number | undefined;
}

export interface TransferOptions {
  onProgress?: (progress: Progress) => void;
  /** Ends the transfer, which rejects with the signal's reason. */
  signal?: AbortSignal;
}

export interface ImportOptions extends TransferOptions {
  /** Where in the volume the image starts: bytes, at a block boundary. By default 0. */
  offset?: number;
}

export interface ExportOptions extends TransferOptions {
  /** Exports this snapshot of the volume, which unlike the volume cannot change meanwhile. */
  snapshot?: string;
  /** Allows the file to exist already. */
  overwrite?: boolean;
}

export interface TransferResult {
  /** The length of the image, holes included. */
  readonly bytes: number;
}

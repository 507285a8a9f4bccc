// The archive: the files to which retention writes instances before it purges them, and how they are read again.
// This file has the stored format, which docs/reference/archive.md describes. Fields and kinds of line may be added to
// it. Any other change needs a new version, and a reader for both.

export const FORMAT = "perdure-archive";
export const VERSION = 1;

export const SUFFIX = ".jsonl.gz";
/** Follows the suffix until the file is whole and on disk. */
export const PARTIAL = ".partial";
export const PACKED_FILE = /\.jsonl\.gz(\.partial)?$/;

/** The first line of a file. */
export interface HeaderLine {
  record: "header";
  format: typeof FORMAT;
  version: number;
  tenant: string;
  writtenAt: string;
}

/** Begins an instance. Its other fields are those of the REST API. */
export interface InstanceLine {
  record: "instance";
  instanceId: string;
  executionId: string;
  execution: number;
  createdAt: string;
  updatedAt: string;
  serializedCustomStatus: string | undefined;
}

export interface EventLine {
  record: "event" | "unread";
  instanceId: string;
  execution: number;
  event: object;
}

export interface StreamLine {
  record: "stream";
  instanceId: string;
  item: object;
}

/** Only an instance that has this line is whole. */
export interface EndLine {
  record: "end";
  instanceId: string;
  /** How many lines lie between the instance's own and this one. */
  lines: number;
}

export type ArchiveLine = HeaderLine | InstanceLine | EventLine | StreamLine | EndLine;

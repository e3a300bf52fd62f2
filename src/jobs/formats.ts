/**
 * The formats that jobs are stored in. A release stores every new or retried job in its own format, and reads all earlier
 * ones. Each format has queues and indexes of its own, so a process never takes, lists or expires a job that it cannot
 * read, and is not held up by one.
 */

/** A release needs a new one if an older release would misread its jobs or pieces, or give them another result. */
export const ownFormat = "3";
export const formats = ["1", "2", ownFormat] as const;
export type StoredFormat = (typeof formats)[number];

export const isKnownFormat = (format: string): format is StoredFormat => formats.some((known) => known === format);

/** A Redis key or a queue as one format names it. */
export const inFormat = (name: string, format: StoredFormat): string => (format === "1" ? name : `${name}-${format}`);
export const inEveryFormat = (name: string): string[] => formats.map((format) => inFormat(name, format));

/** Format 1 had no pieces, and format 2 gave their queue no ending. */
export const pieceQueues = inEveryFormat("pieces").filter((queue) => queue !== inFormat("pieces", "2"));

/** A piece is of the format of the worker that split its job, whatever the job's own. A worker takes no others. */
export const ownPieceQueue = inFormat("pieces", ownFormat);

// One file of a source, wherever it is kept.
import type { DeletionVector, PartitionValues } from "../delta/actions.js";
import type { DeltaSchema } from "../delta/schema.js";

/** The marks that are the same for all rows of a file. marks.ts says what they mean. */
export interface FileMarks {
  arrival?: number;
  role?: "new" | "old";
}

export type Partition = [name: string, value: string | null][];

/** What a Delta table's log says about one of its files. */
export interface DeltaFile {
  format: "delta";
  schema: DeltaSchema;
  partitionValues: PartitionValues;
  /** The rows to leave out. */
  except?: DeletionVector;
  /** If present, the only rows to take. */
  only?: DeletionVector;
  /** Present if the file holds deleted rows. They keep only their values in the columns `kept`. */
  deleted?: {
    /** A change file says of each row whether it was deleted. */
    rows: "all" | "some";
    kept: string[];
  };
}

/** What the `model.json` of Synapse Link says about one of its CSV files. */
export interface SynapseLinkFile {
  format: "synapseLink";
  /** `type` is as T-SQL spells it. Without one, the column is text whose length the values decide, or is inferred. */
  columns: { name: string; type?: string; isText?: boolean }[];
}

export interface SourceFile {
  /** What errors call it. */
  name: string;
  bytes: number;
  /** Columns that have one value in the whole file, and stand in its path. */
  partition?: Partition;
  marks?: FileMarks;
  /** What the table that the file belongs to says about it. It is plain data, and is needed to read the file rightly. */
  metadata?: DeltaFile | SynapseLinkFile;
  /**
   * Copies the file to a local path, and its deletion vectors to paths that extend that one. May be called again after
   * the copy was deleted.
   */
  fetch(path: string, signal: AbortSignal): Promise<void>;
}

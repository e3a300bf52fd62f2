// Turns what a Delta log says about data files into files that staging can fetch.
import { writeFile } from "node:fs/promises";
import { setImmediate as nextTurn } from "node:timers/promises";
import { type DeletionVector, damagedTable } from "../dataset/delta/actions.js";
import type { FileRows } from "../dataset/delta/changes.js";
import { VectorFault, type VectorRange, vectorRange } from "../dataset/delta/deletion-vector.js";
import type { DeltaSchema } from "../dataset/delta/schema.js";
import type { DeltaFile, SourceFile } from "../dataset/ingest/source-file.js";
import { hasCode, type TransferError } from "../errors.js";
import type { SourceBlob } from "../storage/sources.js";
import type { DeltaStore } from "./delta-store.js";

export interface DeltaTable {
  store: DeltaStore;
  schema: DeltaSchema;
  /** The error for a file that the log names and storage lacks, given a sentence that says so. */
  missingFile(finding: string): TransferError;
}

export type MarkedRows = FileRows & Pick<SourceFile, "marks"> & Pick<DeltaFile, "deleted">;

const filesPerTurn = 2000;

/** Every path is checked here, before any file is read. */
export async function deltaFiles(rows: MarkedRows[], table: DeltaTable): Promise<SourceFile[]> {
  const files: SourceFile[] = [];
  for (const one of rows) if (files.push(deltaFile(one, table)) % filesPerTurn === 0) await nextTurn();
  return files;
}

function deltaFile(rows: MarkedRows, { store, schema, missingFile }: DeltaTable): SourceFile | SourceBlob {
  const { file, except, only, deleted, marks } = rows;
  const { folder, path } = store.locate(file.path);
  const metadata: DeltaFile = {
    format: "delta",
    schema,
    partitionValues: file.partitionValues ?? {},
    except,
    only,
    deleted,
  };
  const vectors = (["except", "only"] as const).flatMap((role) => {
    const range = rangeOf(rows[role], path);
    return range ? { ...range, ...store.locate(range.uri), role } : [];
  });
  const explain = (url: string) => (error: unknown) => {
    if (hasCode(error, "RangeNotSatisfiable")) throw damagedTable(url, "it is shorter than the log says");
    throw hasCode(error, "SourceNotFound") ? missingFile(`${url} is in the table's log, but not in storage.`) : error;
  };
  const fetch: SourceFile["fetch"] = async (localPath, signal) => {
    await folder.download(path, localPath, { signal }).catch(explain(folder.url(path)));
    for (const { folder, path, offset, length, role } of vectors) {
      const stored = await folder.readAll(path, { offset, length, signal }).catch(explain(folder.url(path)));
      await writeFile(`${localPath}.${role}`, stored);
    }
  };
  const bytes = file.size ?? 0;
  const described = { name: path, bytes, metadata, marks, fetch };
  // Only a file that one plain download gives is a blob, which storage may copy and other workers may fetch.
  if (except || only || folder !== store.root.folder) return described;
  // A log records no ETag, since its files never change.
  return {
    ...described,
    folder,
    entry: { path, bytes, etag: "", lastModified: new Date(0), isDirectory: false, metadata: {} },
  };
}

function rangeOf(vector: DeletionVector | undefined, file: string): VectorRange | undefined {
  try {
    return vector && vectorRange(vector);
  } catch (error) {
    throw error instanceof VectorFault ? damagedTable(file, `its deletion vector ${error.message}`) : error;
  }
}

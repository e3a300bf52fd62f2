// Brings a source's files to scratch a batch at a time, fetching the next batch while the present one is converted.
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import type { IngestRequest, SourceFile } from "./contract.js";
import { batchBytes, batchFiles, concurrentFetches, firstBatchBytes } from "./limits.js";
import type { LocalFile } from "./sources/table.js";

type FetchedFile = LocalFile & Pick<SourceFile, "partition" | "metadata" | "marks">;

export interface FetchedBatch {
  /** Removed when the next batch is asked for. */
  folder: string;
  files: FetchedFile[];
  /** How many of the source's files come before these. */
  offset: number;
  bytes: number;
}

/** Packed files count for what they are likely to unpack to. */
export const weight = ({ name, bytes }: SourceFile): number => (/\.(gz|zip|xlsx)$/i.test(name) ? bytes * 8 : bytes);

function group(files: SourceFile[], firstBytes: number): SourceFile[][] {
  const groups: SourceFile[][] = [];
  let room = 0;
  for (const file of files) {
    const last = groups.at(-1);
    const fits = last && last.length < batchFiles && weight(file) <= room;
    if (fits) last.push(file);
    else groups.push([file]);
    room = (fits ? room : Math.min(batchBytes, firstBytes * 2 ** (groups.length - 1))) - weight(file);
  }
  return groups;
}

async function fetchAll(files: SourceFile[], folder: string, signal: AbortSignal): Promise<FetchedFile[]> {
  await mkdir(folder);
  const pathOf = (index: number): string => join(folder, String(index));
  const queue = [...files.entries()];
  const lanes = Array.from({ length: concurrentFetches }, async () => {
    try {
      for (let next = queue.shift(); next; next = queue.shift()) await next[1].fetch(pathOf(next[0]), signal);
    } finally {
      queue.length = 0;
    }
  });
  // Nothing may still be writing when a failure has the folder removed.
  await Promise.allSettled(lanes);
  await Promise.all(lanes);
  return files.map(({ name, partition, metadata, marks }, index) => ({
    name,
    partition,
    metadata,
    marks,
    path: pathOf(index),
  }));
}

export async function* fetchBatches(
  { files, signal, isSharingWorker }: Pick<IngestRequest, "files" | "signal" | "isSharingWorker">,
  scratch: string,
): AsyncGenerator<FetchedBatch> {
  const groups = group(files, isSharingWorker ? batchBytes : firstBatchBytes);
  const stop = new AbortController();
  const folderOf = (index: number): string => join(scratch, `batch-${index}`);
  const remove = (index: number): Promise<void> => rm(folderOf(index), { recursive: true, force: true });
  const start = (index: number): Promise<FetchedFile[]> => {
    const fetching = fetchAll(groups[index] ?? [], folderOf(index), AbortSignal.any([signal, stop.signal]));
    // Its failure is reported when its turn comes.
    fetching.catch(() => {});
    return fetching;
  };
  let [index, offset, next] = [0, 0, start(0)];
  try {
    for (const members of groups) {
      const [fetched, isLast] = [await next, index === groups.length - 1];
      if (!isLast) next = start(index + 1);
      const bytes = members.reduce((sum, file) => sum + file.bytes, 0);
      yield { folder: folderOf(index), files: fetched, offset, bytes };
      offset += members.length;
      if (!isLast) await remove(index++);
    }
  } finally {
    stop.abort();
    await Promise.allSettled([next]);
    await Promise.all([remove(index), remove(index + 1)]);
  }
}

// A destination that is one file. It is built in the attempt's staging folder, and then copied to its name, only in place
// of the version that was checked. Blocks sent to that name would outlast a failure, and storage refuses them for a file
// that the dfs API wrote, as Spark does.
import { hasCode, TransferError } from "../../errors.js";
import { storageUnavailable } from "../../storage/classify-error.js";
import type { BlobEntry } from "../../storage/folder.js";
import { stagingFolder } from "../../storage/layout.js";
import type { Place } from "../../storage/storage.js";
import type { Attempt } from "../attempt.js";
import { contentTypeOf, type Delivery } from "./delivery.js";
import { refuseInsideDeltaTable } from "./enclosing-table.js";
import { openBlob } from "./open-blob.js";
import { outputTo, type Target } from "./target.js";

/** The metadata by which a retry knows its own job's file. */
const writerKey = "synapse_transfer_job";

const isOfJob = (entry: BlobEntry | undefined, { jobId }: Attempt): boolean => entry?.metadata[writerKey] === jobId;

/** Returns the file that may be replaced, if there is one. */
export async function checkFile(
  { folder, path }: Place,
  overwrite: boolean,
  attempt: Attempt,
): Promise<BlobEntry | undefined> {
  const existing = await folder.stat(path, { signal: attempt.signal });
  const refuse = (reason: string): TransferError =>
    new TransferError("LocationNotEmpty", `${folder.url(path)} ${reason} Nothing was written.`);
  if (existing?.isDirectory) throw refuse("is a folder. End the URL with / to write parts into it, or name a file.");
  if (existing && !overwrite && !isOfJob(existing, attempt)) {
    throw refuse("already exists. Choose another name, or set destination.overwrite to replace it.");
  }
  return existing;
}

export async function fileTarget(place: Place, overwrite: boolean, delivery: Delivery): Promise<Target> {
  const { attempt, services, format } = delivery;
  const { own } = services.storage;
  const { signal } = attempt;
  await checkFile(place, overwrite, attempt);
  // The underscore keeps it apart from the files that CETAS writes there.
  const builtPath = `${stagingFolder(attempt.jobId, attempt.id)}_built`;
  const blob = openBlob(own, builtPath, delivery);
  return {
    outputs: [outputTo(blob, format)],
    async publish() {
      const bytes = await blob.commit({ contentType: contentTypeOf(delivery) });
      await copyOver(builtPath, place, overwrite, delivery);
      // What stays is left to the sweep.
      await own.delete(builtPath, { signal }).catch(() => {});
      return { bytes, files: [place.folder.url(place.path)] };
    },
    withdraw: (signal) => own.discard(builtPath, { signal }),
  };
}

async function copyOver(builtPath: string, place: Place, overwrite: boolean, delivery: Delivery): Promise<void> {
  const { attempt, services } = delivery;
  const { folder, path } = place;
  const { signal } = attempt;
  const { own } = services.storage;
  // Another attempt's clean-up may have removed it, which is no fault of the destination's.
  const findBuilt = async (): Promise<BlobEntry> =>
    (await own.stat(builtPath, { signal })) ?? Promise.reject(storageUnavailable(own.url(builtPath), "it is gone"));
  const built = await findBuilt();
  // A table may have been created above the file while the rows were exported.
  await refuseInsideDeltaTable(services.storage, place, "destination.url", signal);
  // In this order: whatever a later attempt writes after the confirmation has another etag, and is safe.
  const existing = await checkFile(place, overwrite, attempt);
  await attempt.confirmOwnership();
  const options = { contentType: contentTypeOf(delivery), metadata: { [writerKey]: attempt.jobId }, signal };
  try {
    await folder.copy(own, built, path, { ...options, replaces: existing?.etag ?? null });
  } catch (error) {
    if (hasCode(error, "SourceNotFound")) await findBuilt();
    if (!hasCode(error, "LocationNotEmpty")) throw error;
    // A paused attempt of this job may have got there first, or this copy itself, if its answer was lost.
    const transient = overwrite || isOfJob(await folder.stat(path, { signal }), attempt);
    throw new TransferError(error.code, error.message, { transient });
  }
}

// Keeps exports out of Delta tables. A table's files may change only through its log: an overwrite of one partition's
// folder would delete rows that the log still names, and a VACUUM deletes any file that the log does not name.
import { commitPath } from "../../dataset/delta/log.js";
import { logFolder } from "../../dataset/delta/log-store.js";
import { hasCode, TransferError } from "../../errors.js";
import type { Place, Storage } from "../../storage/storage.js";

/** A log has its first commit until that is cleaned away, and by then it has a checkpoint. */
const signsOfLog = [commitPath(0), `${logFolder}_last_checkpoint`];

/**
 * Throws LocationNotEmpty if a folder above the place, at any depth, is a Delta table. The place itself is not looked at.
 * A folder that the service may not look at is taken to be no table. `field` is the request's field that names the place.
 */
export async function refuseInsideDeltaTable(
  storage: Storage,
  place: Place,
  field: string,
  signal: AbortSignal,
): Promise<void> {
  const folders = storage.foldersAbove(place);
  const areTables = await Promise.all(folders.map((folder) => isDeltaTable(folder, signal)));
  const table = folders[areTables.indexOf(true)];
  if (!table) return;
  throw new TransferError(
    "LocationNotEmpty",
    `${place.folder.url(place.path)} is inside the Delta table ${table.folder.url(table.path)}, whose files may change ` +
      `only through its log. Set ${field} to a place outside that folder, or export to the table's own folder with format ` +
      '"delta". Nothing was written.',
  );
}

async function isDeltaTable({ folder, path }: Place, signal: AbortSignal): Promise<boolean> {
  const first = await unlessRefused(folder.list(path + logFolder, { signal, pageSize: 10 }).next());
  if (first) return !first.done;
  // A SAS may allow reading without listing.
  const signs = await Promise.all(signsOfLog.map((name) => unlessRefused(folder.stat(path + name, { signal }))));
  return signs.some(Boolean);
}

const unlessRefused = <T>(answer: Promise<T>): Promise<T | undefined> =>
  answer.catch((error: unknown) => {
    if (hasCode(error, "StorageAccessDenied", "StorageNotAllowed", "SourceNotFound") && !error.transient)
      return undefined;
    throw error;
  });

// The files of external tables, as far as the service's own identity can reach them. The pool writes them with its own.
import { hasCode } from "../errors.js";
import { lookUpExternalResources, toExternalResources } from "../pool/external-table.js";
import { deleteNote, type FileNote, selectNotes, toNotes } from "../pool/file-notes.js";
import { selectEntries, toEntries } from "../pool/ledger.js";
import type { Session } from "../pool/session.js";
import { batch, type TableName } from "../pool/sql.js";
import { listWorkTables, parseWorkName, workPrefix } from "../pool/work-tables.js";
import type { Place, Storage } from "../storage/storage.js";
import type { Services } from "./attempt.js";
import { refuseInsideDeltaTable } from "./deliver/enclosing-table.js";
import type { WriteRequest } from "./requests.js";

export type ExternalRequest = NonNullable<WriteRequest["external"]>;

export const asFolder = (path: string): string =>
  path
    .split("/")
    .flatMap((segment) => (segment ? `${segment}/` : []))
    .join("");

const plainSegment = (name: string): string => name.replace(/[^\p{L}\p{N}_-]/gu, "-").replace(/^_/, "t_");

export const baseFolder = ({ location }: ExternalRequest, target: TableName): string =>
  asFolder(location ?? `${plainSegment(target.schema)}/${plainSegment(target.name)}`);

/** Nothing if the service may not reach that folder of a data source. */
async function inFolder<T>(
  storage: Storage,
  sourceUrl: string,
  folder: string,
  work: (place: Place) => Promise<T>,
): Promise<T | undefined> {
  try {
    return await work(storage.resolve(`${sourceUrl.replace(/\/+$/, "")}/${folder}`, "external.location", "write"));
  } catch (error) {
    if (hasCode(error, "StorageNotAllowed", "Forbidden", "StorageAccessDenied", "InvalidRequest", "SourceNotFound"))
      return undefined;
    throw error;
  }
}

/** The paths under a data source's folder, relative to it, or undefined if the service may not look there. It refuses a folder inside a Delta table. */
export const listExternalFolder = (
  storage: Storage,
  sourceUrl: string,
  base: string,
  signal: AbortSignal,
): Promise<string[] | undefined> =>
  inFolder(storage, sourceUrl, base, async (place) => {
    await refuseInsideDeltaTable(storage, place, "external.location", signal);
    return (await place.folder.listFiles(place.path, { signal })).map((entry) => entry.path.slice(place.path.length));
  });

/** The notes of one job, or of the whole deployment. */
export async function findNotes(
  session: Session,
  { config }: Services,
  jobId: string | undefined,
  signal: AbortSignal,
): Promise<FileNote[]> {
  const scope = { schema: config.serviceSchema, deployment: config.deployment, jobId };
  return toNotes((await session.run(selectNotes(scope), signal)).sets[0]);
}

/**
 * Removes the folder that an attempt wrote or, if it committed, the one that it replaced. An attempt that still has a
 * work table may yet publish, and is left alone. Without one, what the ledger says of it is final.
 */
export async function removeUnusedFiles(
  session: Session,
  { config, storage }: Services,
  { jobId, attemptId, target, place, replaces = "" }: FileNote,
  signal: AbortSignal,
): Promise<void> {
  const { serviceSchema: schema, deployment } = config;
  const key = { schema, deployment, jobId };
  const lookUp = batch(
    listWorkTables(workPrefix(deployment, jobId) + attemptId),
    selectEntries(key, target),
    lookUpExternalResources(place),
  );
  const [workTables = [], entries, ...resources] = (await session.run(lookUp, signal)).sets;
  const entry = toEntries(entries).find((entry) => entry.attemptId === attemptId);
  if (workTables.length > 0 || entry?.state === "intent") return;

  const unused = asFolder(entry ? replaces : place.location);
  const isOurs = parseWorkName(unused.split("/").at(-2) ?? "")?.deployment === deployment;
  const { dataSource, neighbours } = toExternalResources(resources);
  // Someone may have made a table of their own over the replaced files.
  const isRead = neighbours.some(({ name, location }) => !parseWorkName(name) && asFolder(location) === unused);
  if (dataSource && isOurs && !isRead) {
    await inFolder(storage, dataSource.url, unused, ({ folder, path }) => folder.deleteFolder(path, { signal }));
  }
  await session.run(deleteNote(key, attemptId), signal);
}

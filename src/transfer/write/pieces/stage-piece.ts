// Stages one piece of a job's source, on whichever worker took it. It touches no pool.
import type { Logger } from "pino";
import type { IngestRequest, PartSink } from "../../../dataset/ingest/contract.js";
import { convertPiece } from "../../../dataset/ingest/pieces/convert-piece.js";
import { renumberRejects, renumberResult } from "../../../dataset/ingest/pieces/row-groups.js";
import type { Learned } from "../../../dataset/ingest/schema.js";
import type { Folder } from "../../../storage/folder.js";
import { stagingFolder } from "../../../storage/layout.js";
import type { PieceAttempt, Services } from "../../attempt.js";
import type { WriteRequest } from "../../requests.js";
import { planColumns } from "../columns/plan-columns.js";
import { openFiles } from "./file-reference.js";
import { PieceFolder, type Settings, type Task } from "./piece-folder.js";

const cleanUpMs = 20_000;

export async function stagePiece(request: WriteRequest, piece: PieceAttempt, services: Services): Promise<void> {
  const { own } = services.storage;
  const folder = new PieceFolder(own, piece.jobId, piece.splitId, piece.signal);
  try {
    if (!(await folder.hasOutcome(piece.name))) await runTask(request, piece, folder, services);
  } finally {
    // The job's own clean-up may have come before this piece's last write.
    if (!(await piece.isWanted())) await removePieces(own, piece, piece.log);
  }
}

/** What cannot be removed now is left to the sweep. */
export async function removePieces(
  own: Folder,
  { jobId, splitId }: Pick<PieceAttempt, "jobId" | "splitId">,
  log: Logger,
): Promise<void> {
  await own
    .deleteFolder(stagingFolder(jobId, splitId), { signal: AbortSignal.timeout(cleanUpMs) })
    .catch((error: unknown) => log.warn({ reason: String(error) }, "clean-up was not finished"));
}

async function runTask(
  request: WriteRequest,
  piece: PieceAttempt,
  folder: PieceFolder,
  services: Services,
): Promise<void> {
  const { signal, scratchDir } = piece;
  const { own } = services.storage;
  const task = await folder.get<Task>(piece.name);
  const { work, context } = await folder.get<Settings>(task.settings);
  const learned = task.learned === undefined ? undefined : await folder.get<Learned>(task.learned);
  const { rowGroups, headers } = task;
  const storage = services.storage.limitedTo(piece.folders);
  const ownFolder = `${folder.path}${piece.id}/`;
  const ingestRequest: IngestRequest = {
    ...work,
    files: openFiles(task.files, rowGroups, { storage, url: request.source.url }),
    plan: (sourceColumns, partial) => planColumns({ ...context, request }, sourceColumns, partial),
    isSharingWorker: true,
    sink: sinkInto(own, ownFolder, signal),
    scratchDir,
    signal,
    onProgress: () => {},
  };
  const { result, rejectsPath } = await convertPiece(ingestRequest, { learned, headers }, services.engine);

  const written = await own.listFiles(ownFolder, { signal });
  const rejects = rejectsPath && `${ownFolder}rejects.jsonl`;
  if (rejects && rejectsPath) {
    if (rowGroups) await own.upload(rejects, renumberRejects(rejectsPath, rowGroups), { signal });
    else await own.uploadFile(rejects, rejectsPath, { signal });
  }
  await folder.putOutcome(piece.name, {
    ...(rowGroups ? renumberResult(result, rowGroups) : result),
    parts: written.map(({ path, etag }) => ({ path, etag })),
    rejects,
  });
  piece.log.info({ files: task.files.length, bytes: task.bytes, rows: result.rows }, "piece staged");
}

function sinkInto(own: Folder, folder: string, signal: AbortSignal): PartSink {
  let parts = 0;
  return {
    add: async (path) => void (await own.uploadFile(`${folder}part-${parts++}.parquet`, path, { signal })),
    reset: async () => void (await own.deleteFolder(folder, { signal })),
  };
}

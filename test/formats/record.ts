// `npx tsx test/formats/record.ts <checkout> > test/formats/release-N.json` runs the release that is built in that
// checkout, and records all that it stores. Never record a release again.
import { execFileSync } from "node:child_process";
import { dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Job } from "../support/api-client.js";
import { dumpRows, dumpStorage, succeededOrThrow, takeDump } from "./dump.js";
import * as scene from "./loads-scene.js";

const checkout = resolve(process.argv[2] ?? ".");
const commit = execFileSync("git", ["-C", checkout, "rev-parse", "--short", "HEAD"], { encoding: "utf8" }).trim();
const release: typeof import("../support/sandbox.js") = await import(
  pathToFileURL(resolve(checkout, "test/support/sandbox.ts")).href
);

const sandbox = await release.startSandbox({ settings: scene.settings, workers: 0 });
const { api } = sandbox;
const worker = await sandbox.startWorker();
let recording: object;
try {
  await sandbox.sql(...scene.createTables);
  const loaded: Job[] = [];
  for (const { request, deliver } of scene.allLoads) {
    await deliver(sandbox, 1);
    succeededOrThrow(await api.write(request));
    await deliver(sandbox, 2);
    loaded.push(succeededOrThrow(await api.write(request)));
  }
  for (const { deliver } of [scene.failedLoad, scene.waitingLoad]) await deliver(sandbox, 3);
  const failed = await api.write({ ...scene.failedLoad.request, postSql: scene.postSql });
  await worker.stop();

  const waiting = await api.submit("write", scene.waitingLoad.request);
  const plain = await api.submit("write", scene.plainWrite);
  const { table, file, heldBytes } = scene.upload;
  const opened = await api.post(`/v1/jobs/upload?table=${table}&mode=append&minRows=1`, undefined, {
    "x-ms-transfer-mode": "chunked",
    "x-ms-content-length": String(file.length),
  });
  const { pathname, search } = new URL(opened.headers.get("location") ?? "");
  await scene.sendChunk(sandbox, pathname + search, 0, heldBytes);

  const shown = ({ links: _links, ...job }: Job): object => job;
  const { redis, ledger } = await takeDump(sandbox, sandbox.config());
  recording = {
    commit,
    jobs: { loaded: loaded.map(shown), failed: shown(failed), waiting: shown(waiting), plain: shown(plain) },
    uploadLocation: pathname + search,
    redis,
    ledger,
    rows: await dumpRows(sandbox, scene.tables),
  };
} finally {
  await worker.stop();
  await sandbox.stop();
}
console.log(JSON.stringify({ ...recording, storage: dumpStorage(dirname(sandbox.infoFile)) }, null, 2));

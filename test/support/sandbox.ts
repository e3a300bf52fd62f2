import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ContainerClient } from "@azure/storage-blob";
import { loadConfig } from "../../src/config/load.js";
import type { Config } from "../../src/config/schema.js";
import { Child } from "../../src/sandbox/processes/child.js";
import { freePort } from "../../src/sandbox/processes/ports.js";
import type { SandboxInfo } from "../../src/sandbox/sandbox-info.js";
import { apiProgram, workerProgram } from "../../src/sandbox/service-programs.js";
import { inheritable, type Settings } from "../../src/sandbox/service-settings.js";
import { containers } from "../../src/sandbox/storage/account.js";
import { blobService } from "../../src/sandbox/storage/containers.js";
import { ApiClient, type Row } from "./api-client.js";
import { readInfo, sandboxProcess } from "./sandbox-process.js";
import { connectSql, type SqlClient, type SqlLogin } from "./sql-client.js";
import { tempDir } from "./temp-dir.js";

/** A name for a table, view or folder that no other test uses. */
export const uniqueName = (prefix = "t"): string => `${prefix}_${randomBytes(4).toString("hex")}`;

/** A running sandbox, as tests reach it. */
export class TestSandbox {
  readonly api: ApiClient;

  constructor(readonly infoFile: string) {
    this.api = new ApiClient(this.info.apiUrl, this.info.apiKey);
  }

  /** Read anew each time, since process ids change. */
  get info(): SandboxInfo {
    return readInfo(this.infoFile);
  }

  /** The container for users' files. */
  get data(): ContainerClient {
    return new ContainerClient(this.info.storage.containerUrl);
  }

  /** The service's own container. */
  get serviceContainer(): ContainerClient {
    return blobService(this.info.storage.endpoint).getContainerClient(containers.service);
  }

  config(settings: Settings = {}): Config {
    return loadConfig({ ...this.info.settings, ...settings });
  }

  connect(login: Partial<SqlLogin> = {}): Promise<SqlClient> {
    return connectSql({ ...this.info.pool, ...login });
  }

  /** Sends batches as the administrator, on one connection, and returns the last one's rows. */
  async sql(...batches: string[]): Promise<Row[]> {
    const client = await this.connect();
    try {
      let rows: Row[] = [];
      for (const batch of batches) rows = await client.run(batch);
      return rows;
    } finally {
      await client.close();
    }
  }

  /** Every batch that the pool has received. */
  sqlLog(): { sql: string; app: string }[] {
    const completeLines = readFileSync(this.info.sqlLog, "utf8").split("\n").slice(0, -1);
    return completeLines.map((line) => JSON.parse(line));
  }

  /**
   * Another worker, which the test must stop. It takes this sandbox's jobs, unless it and an API from `startApi` are
   * given a DEPLOYMENT of their own, as `startService` does.
   */
  async startWorker(settings: Settings = {}): Promise<Child> {
    return new Child(workerProgram("A worker", this.#env(settings), logFile("worker"), await freePort())).start();
  }

  /** Another API, which the test must stop. */
  async startApi(settings: Settings = {}): Promise<{ api: ApiClient; process: Child }> {
    const port = String(await freePort());
    const url = `http://127.0.0.1:${port}`;
    const env = this.#env({ PORT: port, PUBLIC_URL: url, ...settings });
    return { api: new ApiClient(url, env.API_KEY), process: await new Child(apiProgram(env, logFile("api"))).start() };
  }

  /** An API and a worker with settings and a queue of their own, on the same stand-ins. Cheaper than a sandbox. */
  async startService(settings: Settings = {}): Promise<TestService> {
    const own = { DEPLOYMENT: `t${randomBytes(4).toString("hex")}`, ...settings };
    const [{ api, process: apiProcess }, worker] = await Promise.all([this.startApi(own), this.startWorker(own)]);
    const stop = async (): Promise<void> => void (await Promise.all([apiProcess.stop(), worker.stop()]));
    return { api, apiProcess, worker, settings: own, stop };
  }

  /** The environment of a process that joins this deployment. */
  #env(settings: Settings): NodeJS.ProcessEnv {
    return { ...inheritable(process.env), ...this.info.settings, ...settings };
  }
}

const logFile = (name: string): string => join(tempDir(name), `${name}.log`);

export interface TestService {
  api: ApiClient;
  /** `output()` is a process's log. */
  apiProcess: Child;
  worker: Child;
  settings: Settings;
  stop(): Promise<void>;
}

/**
 * The sandbox that all test files share: the one that SANDBOX_JSON names, or else one that starts when it is first
 * asked for. Use names from `uniqueName` in it, and break nothing.
 */
export async function sharedSandbox(): Promise<TestSandbox> {
  if (process.env.SANDBOX_JSON) return new TestSandbox(process.env.SANDBOX_JSON);
  const response = await fetch(process.env.SHARED_SANDBOX_URL ?? "");
  const text = await response.text();
  if (!response.ok) throw new Error(text);
  return new TestSandbox(text);
}

export interface PrivateSandboxOptions {
  /** Laid over the service's configuration. */
  settings?: Settings;
  /** The environment of the sandbox command itself. */
  env?: Settings;
  workers?: number;
  /** Load the sample. */
  sample?: boolean;
  flags?: string[];
  /** By default a new, empty one. */
  dataDir?: string;
}

export type PrivateSandbox = TestSandbox & {
  /** `stop()` and `start()` restart it on the same ports, with its data. */
  process: Child;
  stop(): Promise<void>;
};

/** A sandbox for one test file, which may break it and must stop it. */
export async function startSandbox(options: PrivateSandboxOptions = {}): Promise<PrivateSandbox> {
  const { settings = {}, env, workers = 1, sample = false, flags = [], dataDir = tempDir("sandbox") } = options;
  const overrides = Object.entries(settings).flatMap(([name, value]) => ["--set", `${name}=${value}`]);
  const allFlags = ["--workers", String(workers), ...(sample ? [] : ["--empty"]), ...overrides, ...flags];
  const child = await sandboxProcess(dataDir, allFlags, env).start();
  const stop = (): Promise<void> => child.stop(30_000);
  return Object.assign(new TestSandbox(join(dataDir, "sandbox.json")), { process: child, stop });
}

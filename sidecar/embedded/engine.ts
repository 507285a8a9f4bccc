// Puts a sidecar together inside a process. `startSidecar`, the command, the test kit and `process.run` all open
// their engine here, and differ only in their clock, their log and whether they open ports.

import { messageOf, UnavailableError } from "../../src/common/errors.js";
import { FolderArchive } from "../archive/folder-archive.js";
import type { Settings } from "../config/settings.js";
import { resolveSettings } from "../config/settings.js";
import { relayOutbox } from "../operations/outbox-relay.js";
import type { Environment, Log } from "../runtime/environment.js";
import { Supervisor } from "../runtime/supervisor.js";
import { openDatabase } from "../store/open.js";
import { createStore } from "../store/store.js";

/** A store with the runtime on top of it. It has no port. */
export interface Engine {
  readonly supervisor: Supervisor;
  /** Names the database in logs and messages. It holds no password. */
  readonly databaseLabel: string;
  /** Begins to serve. */
  start(): Promise<void>;
  /** Commits what has been accepted, waits for `beforeClose`, and closes the database. */
  stop(beforeClose?: () => Promise<unknown>): Promise<void>;
}

const ignore = (): void => {};
export const SILENT_LOG: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** Opens and migrates the database that the settings name. */
export async function openEngine(settings: Settings, environment: Environment): Promise<Engine> {
  const postgres = { ...settings.postgres, silenceTimeout: settings.cluster.lease };
  const database = await openDatabase(settings.db, postgres, {
    log: environment.log,
    currentUrls: () => ({ db: settings.db, replicaUrl: settings.postgres.replicaUrl }),
  });
  const archive = settings.retention.archive === undefined ? undefined : new FolderArchive(settings.retention.archive);
  const supervisor = new Supervisor(createStore(database), settings, { ...environment, archive });
  if (database.schema !== undefined) relayOutbox(supervisor);
  return {
    supervisor,
    databaseLabel: database.label,
    start: () =>
      supervisor.start().catch((cause) => {
        throw new UnavailableError(`Cannot use the database ${database.label}: ${messageOf(cause)}.`, { cause });
      }),
    async stop(beforeClose) {
      await supervisor.stop();
      await beforeClose?.();
      await database.close();
    },
  };
}

/** A running engine with the default settings, whose store lives only as long as it does. */
export async function startEngineInMemory(environment: Environment): Promise<Engine> {
  const engine = await openEngine({ ...resolveSettings(), db: ":memory:" }, environment);
  await engine.start();
  return engine;
}

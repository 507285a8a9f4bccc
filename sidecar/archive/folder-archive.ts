import { constants, createWriteStream } from "node:fs";
import { access, mkdir, open, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { setImmediate as nextTask } from "node:timers/promises";
import { createGzip } from "node:zlib";
import type { Instance } from "../../src/wire/gen/perdure/v1/storage.js";
import type { Archive } from "../runtime/archiving.js";
import type { Context } from "../runtime/context.js";
import { FORMAT, PARTIAL, SUFFIX, VERSION } from "./format.js";
import { linesOf } from "./instance-lines.js";
import { jsonLinesOf } from "./json-lines.js";

/** A file takes no further instance after this many characters, so that a kill wastes little work. */
const FILE_SIZE = 64 * 2 ** 20;
/** The files hold payloads. */
const [FILE_MODE, FOLDER_MODE] = [0o600, 0o700];
/** How Windows and some network file systems say that they do not sync folders. */
const CANNOT_SYNC = ["EINVAL", "EISDIR", "ENOTSUP", "EPERM"];

/** Writes each file once, under a name of its own. So sidecars can share the folder, and whole files can be moved away. */
export class FolderArchive implements Archive {
  readonly #root: string;

  constructor(folder: string) {
    this.#root = resolve(folder);
  }

  async check(): Promise<void> {
    await mkdir(this.#root, { recursive: true, mode: FOLDER_MODE });
    await access(this.#root, constants.W_OK);
  }

  async write(context: Context, tenant: string, waiting: Instance[]): Promise<Instance[]> {
    const writtenAt = new Date(context.clock.now()).toISOString();
    const folder = join(this.#root, folderNameOf(tenant), writtenAt.slice(0, "yyyy-mm-dd".length));
    const path = join(folder, `${writtenAt.replace(/[-:.]/g, "")}-${context.newId()}${SUFFIX}`);
    const whole: Instance[] = [];

    async function* text(): AsyncGenerator<string, void> {
      yield* jsonLinesOf([{ record: "header", format: FORMAT, version: VERSION, tenant, writtenAt }]);
      for (let size = 0; size < FILE_SIZE && waiting.length > 0; ) {
        const instance = waiting.shift() as Instance;
        for await (const page of linesOf(context.store, instance)) {
          for (const chunk of jsonLinesOf(page)) {
            size += chunk.length;
            yield chunk;
          }
          if (page.at(-1)?.record === "end") whole.push(instance);
          // SQLite answers at once, so only the wait for the compressor lets others in. An empty page has none.
          if (page.length === 0) await nextTask();
          if (context.lifetime.refusal) throw context.lifetime.refusal;
        }
      }
    }

    await mkdir(folder, { recursive: true, mode: FOLDER_MODE });
    try {
      const file = createWriteStream(path + PARTIAL, { flags: "wx", mode: FILE_MODE, flush: true });
      await pipeline(text(), createGzip(), file);
      await rename(path + PARTIAL, path);
    } catch (error) {
      await rm(path + PARTIAL, { force: true }).catch(() => {});
      throw error;
    }
    // A loss of power must not take the file's name, or that of a new folder, once the instances are purged.
    for (const each of [folder, dirname(folder), this.#root]) await syncFolder(each);
    return whole;
  }
}

/** A tenant's name may be any printable ASCII, such as "..". */
function folderNameOf(tenant: string): string {
  return tenant.replace(/[^\w-]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);
}

async function syncFolder(path: string): Promise<void> {
  try {
    const folder = await open(path, "r");
    await folder.sync().finally(() => folder.close());
  } catch (error) {
    if (!CANNOT_SYNC.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
  }
}

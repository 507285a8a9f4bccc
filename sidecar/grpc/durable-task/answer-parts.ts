import { encode } from "../../../src/common/protobuf.js";
import { OrchestratorResponse } from "../../../src/wire/gen/durabletask/task_hub.js";
import type { DispatchedWorkItem } from "./dispatched-work-items.js";
import { tooLargeToReceive } from "./message-sizes.js";

/** What a part is counted as at least, so that their number is bounded too. */
const MIN_PART_SIZE = 1024;
/** So many answers of the largest size may be held at once. */
const MAX_HELD_ANSWERS = 2;

interface Held {
  readonly parts: OrchestratorResponse[];
  size: number;
}

/** "lost" means that the turn is to be sent again. */
export type Joined = OrchestratorResponse | "incomplete" | "lost" | { stall: string };

export function isPart({ isPartial, partIndex }: OrchestratorResponse): boolean {
  return isPartial === true || (partIndex ?? 0) > 0;
}

/** Microsoft's .NET worker sends a large answer to a turn in several calls. Nothing counts until the last has come. */
export class AnswerParts {
  readonly #limit: number;
  readonly #held = new Map<DispatchedWorkItem, Held>();
  #totalSize = 0;

  /** The limit is that of an answer in one piece. */
  constructor(limit: number) {
    this.#limit = limit;
  }

  add(turn: DispatchedWorkItem, part: OrchestratorResponse): Joined {
    const held = this.#held.get(turn) ?? { parts: [], size: 0 };
    const { partIndex = held.parts.length } = part;
    if (partIndex < held.parts.length) return "incomplete";
    if (partIndex > held.parts.length) return "lost";
    const size = Math.max(MIN_PART_SIZE, encode(OrchestratorResponse, part).length);
    if (held.size + size > this.#limit)
      return { stall: tooLargeToReceive("The answer to a turn, so far,", held.size + size, this.#limit) };
    if (!part.isPartial) return join([...held.parts, part]);
    if (this.#totalSize + size > MAX_HELD_ANSWERS * this.#limit) return "lost";
    held.parts.push(part);
    held.size += size;
    this.#totalSize += size;
    this.#held.set(turn, held);
    turn.onRemoved = () => this.#drop(turn);
    return "incomplete";
  }

  #drop(turn: DispatchedWorkItem): void {
    this.#totalSize -= this.#held.get(turn)?.size ?? 0;
    this.#held.delete(turn);
  }
}

/** The first part speaks for all, except that any may bring the custom status. */
function join(parts: readonly OrchestratorResponse[]): OrchestratorResponse {
  return {
    ...(parts[0] as OrchestratorResponse),
    actions: parts.flatMap(({ actions }) => actions),
    customStatus: parts.findLast(({ customStatus }) => customStatus !== undefined)?.customStatus,
  };
}

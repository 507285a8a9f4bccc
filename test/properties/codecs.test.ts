import { EventEmitter } from "node:events";
import fc from "fast-check";
import pg from "pg";
import { describe, expect, inject, it, onTestFinished } from "vitest";
import { parseQueue, queueOf } from "../../sidecar/engine/work.js";
import { binaryArray } from "../../sidecar/store/postgres-commit.js";
import { toFailure } from "../../src/common/failure.js";
import { addId, hasId, removeId } from "../../src/common/id-ranges.js";
import { encode } from "../../src/common/protobuf.js";
import { FramedStream } from "../../src/wire/framed-stream.js";
import { Failure } from "../../src/wire/gen/perdure/v1/history.js";
import { RequestFrame } from "../../src/wire/gen/perdure/v1/sidecar.js";
import { range } from "../support/signals.js";
import { anyText, name, text } from "./arbitraries.js";

describe("the set of open tasks", () => {
  it("agrees with a plain set, and stays as short as it can be", () => {
    const change = fc.oneof(fc.record({ addAfterGap: fc.nat(2) }), fc.record({ remove: fc.nat(40) }));
    fc.assert(
      fc.property(fc.array(change, { maxLength: 80, size: "max" }), (changes) => {
        const [ranges, model] = [[] as number[], new Set<number>()];
        let next = 0;
        for (const { addAfterGap, remove } of changes) {
          if (remove !== undefined) expect(removeId(ranges, remove)).toBe(model.delete(remove));
          if (addAfterGap === undefined) continue;
          next += addAfterGap;
          addId(ranges, next);
          model.add(next++);
        }
        expect(range(next + 1).filter((id) => hasId(ranges, id))).toEqual([...model]);
        expect(ranges).toHaveLength(2 * [...model].filter((id) => !model.has(id - 1)).length);
      }),
    );
  });
});

describe("a queue's name", () => {
  it("reads back as it was written", () => {
    const queue = fc.record({ tenant: name, kind: fc.constantFrom("turn", "activity", "timer"), name });
    fc.assert(fc.property(queue, (parts) => void expect(parseQueue(queueOf(parts))).toEqual(parts)));
  });
});

describe("a recorded failure", () => {
  it("comes out of storage as it went in, whatever was thrown", () => {
    const { thrown } = fc.letrec((tie) => ({
      thrown: fc.oneof(fc.anything({ withBigInt: true, withNullPrototype: true }), anyText, tie("error")),
      error: fc
        .tuple(anyText, fc.nat(20_000), tie("thrown"))
        .map(([end, length, cause]) => new Error("x".repeat(length) + end, { cause })),
    }));
    fc.assert(
      fc.property(thrown, (value) => {
        const failure = toFailure(value);
        expect(Failure.decode(encode(Failure, failure))).toEqual(failure);
      }),
    );
  });
});

describe("a link", () => {
  it("delivers every message once and in order, however they fall into frames", () => {
    const message = fc.tuple(name, text, fc.constantFrom(0, 0, 100, 150_000, 600_000), fc.boolean());
    fc.assert(
      fc.property(fc.array(message), (messages) => {
        const received: unknown[] = [];
        const far = new EventEmitter();
        const near = Object.assign(new EventEmitter(), {
          write: (bytes) => far.emit("data", RequestFrame.decode(bytes)),
        });
        const format = { incoming: RequestFrame, outgoing: RequestFrame };
        new FramedStream(far, format, { message: (request) => received.push(request), lost() {} });
        const framed = new FramedStream(near, format, { message() {}, lost() {} });
        const sent = messages.map(([instanceId, payload, padding, endsTick], callId) => {
          const value = { instanceId, name: instanceId, payload: payload + "x".repeat(padding) };
          const request = { callId, firstTry: false, kind: { $case: "raise", value } };
          framed.send(request);
          if (endsTick) framed.flush();
          return request;
        });
        framed.close();
        expect(received).toEqual(sent);
      }),
      { numRuns: 100 },
    );
  });
});

describe("a binary array", () => {
  it.each([
    ["text", "text", text.map((value) => value.replaceAll("\0", ""))],
    ["int", "integer", fc.integer()],
    ["long", "bigint", fc.maxSafeInteger()],
    ["bytes", "bytea", fc.uint8Array().map((bytes) => Buffer.from(bytes))],
  ] as const)("of %s is read by PostgreSQL as it was written", async (type, postgresType, value) => {
    const client = new pg.Client(inject("postgresUrl"));
    client.setTypeParser(pg.types.builtins.INT8, Number);
    await client.connect();
    onTestFinished(() => client.end());
    await fc.assert(
      fc.asyncProperty(fc.array(fc.option(value), { minLength: 1 }), async (values) => {
        const array = binaryArray(
          type,
          values.map((one) => [one]),
          0,
        );
        const { rows } = await client.query(`select unnest($1::${postgresType}[]) as value`, [array]);
        expect(rows.map((row) => row.value)).toEqual(values);
      }),
      { numRuns: 100 },
    );
  });
});

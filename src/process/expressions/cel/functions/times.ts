import { type CelFunc, CelScalar, celEnv, celFunc, celMethod, isCelError } from "@bufbuild/cel";
import { create, fromJson } from "@bufbuild/protobuf";
import { durationFromMs, type Timestamp, TimestampSchema } from "@bufbuild/protobuf/wkt";
import { LRUCache } from "lru-cache";
import { toMillis } from "../../../../common/duration.js";
import { checkTimeZone } from "../../../../common/time-zones.js";
import { TYPES } from "../values.js";

const { INT, STRING } = CelScalar;
const { timestamp: TIMESTAMP, duration: DURATION } = TYPES;

const DAY = 86_400_000;
const [FIRST_SECOND, LAST_SECOND] = [-62_135_596_800n, 253_402_300_799n];
const MAX_DURATION_MILLIS = 2 ** 63 / 1e6;

/** Each is given the time on the zone's clocks, as if that were UTC. */
const FIELDS: Record<string, (local: Date) => number> = {
  getFullYear: (local) => local.getUTCFullYear(),
  getMonth: (local) => local.getUTCMonth(),
  getDate: (local) => local.getUTCDate(),
  getDayOfMonth: (local) => local.getUTCDate() - 1,
  getDayOfWeek: (local) => local.getUTCDay(),
  getDayOfYear: (local) => (local.getTime() - new Date(local).setUTCMonth(0, 1)) / DAY,
  getHours: (local) => local.getUTCHours(),
  getMinutes: (local) => local.getUTCMinutes(),
  getSeconds: (local) => local.getUTCSeconds(),
  getMilliseconds: (local) => local.getUTCMilliseconds(),
};

const standardDuration = celEnv().funcs.find("duration");
const formats = new LRUCache<string, Intl.DateTimeFormat>({ max: 1_000 });

export const TIME_FUNCTIONS: CelFunc[] = [
  // The library's go through the machine's own zone, so they are wrong around its changes of the clocks.
  ...Object.entries(FIELDS).flatMap(([name, read]) => {
    function field(this: { message: Timestamp }, zone?: string): bigint {
      const time = millisOf(this.message);
      return BigInt(read(new Date(zone === undefined ? time : time + offsetAt(time, zone))));
    }
    return [celMethod(name, TIMESTAMP, [], INT, field), celMethod(name, TIMESTAMP, [STRING], INT, field)];
  }),
  celFunc("timestamp", [INT], TIMESTAMP, (seconds) => timestampAt(seconds, 0)),
  celFunc("timestamp", [STRING], TIMESTAMP, parseTimestamp),
  celFunc("timestamp", [STRING, STRING], TIMESTAMP, parseLocalTime),
  celFunc("string", [TIMESTAMP, STRING], STRING, ({ message }, zone) => toLocalText(millisOf(message), zone)),
  celFunc("duration", [STRING], DURATION, (text) => {
    const standard = /\d/.test(text) ? standardDuration?.call(0, undefined, [text]) : undefined;
    if (standard !== undefined && !isCelError(standard)) return standard as never;
    const [, sign, length = text] = /^\s*([+-])(?=[\d.P])(.*)$/is.exec(text) ?? [];
    const millis = toMillis("The text in duration()", length);
    if (millis > MAX_DURATION_MILLIS) throw new Error("duration out of range");
    return durationFromMs(sign === "-" ? 0 - Math.round(millis) : Math.round(millis));
  }),
  // The whole length, like the other three, and as definitions have always had it.
  celMethod("getMilliseconds", DURATION, [], INT, function () {
    return this.message.seconds * 1_000n + BigInt(Math.trunc(this.message.nanos / 1e6));
  }),
];

function millisOf({ seconds, nanos }: Timestamp): number {
  return Number(seconds) * 1_000 + Math.floor(nanos / 1e6);
}

function timestampAt(seconds: bigint, nanos: number): Timestamp {
  if (seconds < FIRST_SECOND || seconds > LAST_SECOND) throw new Error("timestamp out of range");
  return create(TimestampSchema, { seconds, nanos });
}

function parseTimestamp(text: string): Timestamp {
  const day = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)$/.exec(text)?.[1];
  if (!day) throw new Error('timestamp() takes a time with its zone, such as "2030-01-31T09:00:00Z"');
  // JavaScript would take 30 February for a day in March.
  if (!new Date(day).toJSON()?.startsWith(day)) throw new Error(`there is no day ${day}`);
  return fromJson(TimestampSchema, text);
}

/** A time that the clocks show twice is the first. One that they skip is as much later as they were put forward. */
function parseLocalTime(text: string, zone: string): Timestamp {
  const [, day, minute = "00:00", second = ":00"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:[\d.]+)?)?$/.exec(text) ?? [];
  if (!day) throw new Error(`with a zone, timestamp() takes a time such as "2030-01-31T09:00"`);
  const local = parseTimestamp(`${day}T${minute}${second}Z`);
  const shown = millisOf(local);
  const [before, after] = [offsetAt(shown - DAY, zone), offsetAt(shown + DAY, zone)];
  const offset = [before, after].find((candidate) => offsetAt(shown - candidate, zone) === candidate) ?? before;
  return timestampAt(local.seconds - BigInt(offset / 1_000), local.nanos);
}

function toLocalText(time: number, zone: string): string {
  const offset = Math.trunc(offsetAt(time, zone) / 60_000) * 60_000;
  const suffix = (offset < 0 ? "-" : "+") + new Date(Math.abs(offset)).toISOString().slice(11, 16);
  return new Date(time + offset).toISOString().replace(/(\.000)?Z$/, suffix);
}

/** How many milliseconds the zone's clocks are ahead of UTC. */
function offsetAt(time: number, zone: string): number {
  const text = /^[+-]?([01]\d|2[0-3]):[0-5]\d$/.test(zone) ? zone : formatOf(zone).format(time);
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /([+−-]?)(\d\d):(\d\d)(?::(\d\d))?$/.exec(text) ?? [];
  const size = (Number(hours) * 3_600 + Number(minutes) * 60 + Number(seconds)) * 1_000;
  return sign && sign !== "+" ? -size : size;
}

function formatOf(zone: string): Intl.DateTimeFormat {
  const key = zone.toLowerCase();
  const format =
    formats.get(key) ??
    new Intl.DateTimeFormat("en-US", { timeZone: checkTimeZone("The time zone", zone), timeZoneName: "longOffset" });
  formats.set(key, format);
  return format;
}

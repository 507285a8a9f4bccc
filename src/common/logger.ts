/** How much is logged. Each level includes those before it. */
export enum LogLevel {
  /** Only errors. */
  Error = 0,
  /** Also warnings. */
  Warn = 1,
  /** Also ordinary messages. This is the default. */
  Info = 2,
  /** Exists for Dapr's sake, and logs the same as `Info`. */
  Verbose = 3,
  /** Everything. */
  Debug = 4,
}

/** Where messages are written. `console` is one. */
export interface Logger {
  /** Reports something that has failed. */
  error(message: unknown, ...details: unknown[]): void;
  /** Reports something that may need attention. */
  warn(message: unknown, ...details: unknown[]): void;
  /** Reports ordinary progress. */
  info(message: unknown, ...details: unknown[]): void;
  /** Reports detail that helps to find a fault. */
  debug(message: unknown, ...details: unknown[]): void;
}

/** What a client or a runtime logs, and where. */
export interface LoggerOptions {
  /** The least important level that is written. Default: `LogLevel.Info`. */
  level?: LogLevel;
  /** Receives the messages. Default: `console`. */
  service?: Logger & { verbose?: Logger["debug"] };
}

export function createLogger({ level = LogLevel.Info, service = console }: LoggerOptions = {}): Logger {
  return filterLogger(service, (needed) => needed <= level);
}

export function filterLogger(logger: Logger, wanted: (level: LogLevel) => boolean): Logger {
  const method =
    (name: keyof Logger, level: LogLevel) =>
    (message: unknown, ...details: unknown[]): void => {
      if (wanted(level)) logger[name](message, ...details);
    };
  return {
    error: method("error", LogLevel.Error),
    warn: method("warn", LogLevel.Warn),
    info: method("info", LogLevel.Info),
    debug: method("debug", LogLevel.Debug),
  };
}

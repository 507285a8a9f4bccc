export enum LogLevel {
  Error = 0,
  Warn = 1,
  Info = 2,
  Verbose = 3,
  Debug = 4,
}

export interface Logger {
  error(message: unknown, ...details: unknown[]): void;
  warn(message: unknown, ...details: unknown[]): void;
  info(message: unknown, ...details: unknown[]): void;
  debug(message: unknown, ...details: unknown[]): void;
}

export interface LoggerOptions {
  /** The least important level that is written. Default: `LogLevel.Info`. */
  level?: LogLevel;
  /** Default: `console`. */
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

// CEL's strings, for what must tell them from the code around them.

export const RAW_STRING = /\b[bB]?[rR](?:'''.*?'''|"{3}.*?"{3}|'[^'\n]*'|"[^"\n]*")/s;

/** One without an end goes to the end of the text. */
export const ESCAPED_STRING =
  /'''(?:\\.|[^\\])*?(?:'''|\\?$)|"{3}(?:\\.|[^\\])*?(?:"{3}|\\?$)|"(?:\\.|[^"\\])*"?|'(?:\\.|[^'\\])*'?/s;

export interface TokenReader {
  /** Once true, the rest of the statement is not read. */
  readonly isDone: boolean;
  /** One of `(`, `)`, `,` and `;`, or `?` for any literal or placeholder. */
  mark(mark: string): void;
  /** The last part of a dotted name, without its quotes. Only a bare word can be a keyword. */
  name(from: number, to: number, isBare: boolean): void;
}

/** Where a literal's end depends on the dialect, or the text ends inside one. */
const UNSURE = -1;
const CLOSING_QUOTES: Readonly<Record<string, string>> = { '"': '"', '`': '`', '[': ']' };
const DOLLAR_TAG = /\$\w*\$/y;

const isLetter = (code: number): boolean => ((code | 32) >= 97 && (code | 32) <= 122) || code === 95 || code > 127;
const isDigit = (code: number): boolean => code >= 48 && code <= 57;
const isQuote = (code: number): boolean => code === 34 || code === 96 || code === 91;

function endOfWord(text: string, from: number): number {
  let at = from;
  for (let code = text.charCodeAt(at); isLetter(code) || isDigit(code) || code === 36; ) code = text.charCodeAt(++at);
  return at;
}

function after(text: string, closing: string, from: number): number {
  const at = text.indexOf(closing, from);
  return at < 0 ? UNSURE : at + closing.length;
}

/** A backslash escapes the closing quote in MySQL, and not in PostgreSQL. */
function endOfQuoted(text: string, from: number, closing: string): number {
  const end = after(text, closing, from + 1);
  return text[end - 2] === '\\' ? UNSURE : end;
}

/** Returns `from` if no comment starts there. */
function endOfComment(text: string, from: number): number {
  if (text.startsWith('/*', from)) {
    const end = after(text, '*/', from + 2);
    // Only some dialects let comments nest.
    return text.lastIndexOf('/*', end - 3) > from ? UNSURE : end;
  }
  const isHash = text[from] === '#' && text[from + 1] !== '>';
  if (!isHash && !text.startsWith('--', from)) return from;
  const end = after(text, '\n', from);
  // `#` and `--1` are operators in some dialects, and a quote after them would then begin a literal.
  return !text.startsWith('-- ', from) && /['"$]/.test(text.slice(from, Math.max(from, end))) ? UNSURE : end;
}

function endOfDollarToken(text: string, from: number): number {
  DOLLAR_TAG.lastIndex = from;
  const tag = DOLLAR_TAG.exec(text)?.[0];
  return tag === undefined ? endOfWord(text, from + 1) : after(text, tag, from + tag.length);
}

function readName(text: string, start: number, reader: TokenReader): number {
  for (let from = start; ; ) {
    const isQuoted = isQuote(text.charCodeAt(from));
    const end = isQuoted
      ? endOfQuoted(text, from, CLOSING_QUOTES[text[from] as string] as string)
      : endOfWord(text, from);
    // Brackets also hold PostgreSQL's lists of literals, and a q before a quote begins one of Oracle's.
    if (text[from] === '[' && /['"$]/.test(text.slice(from, end))) return from + 1;
    if (end === UNSURE || (text[end] === "'" && /^n?q$/i.test(text.slice(from, end)))) return UNSURE;
    const next = text.charCodeAt(end + 1);
    if (text[end] === '.' && (isLetter(next) || isQuote(next))) {
      from = end + 1;
      continue;
    }
    if (isQuoted) reader.name(from + 1, end - 1, false);
    else reader.name(from, end, from === start);
    return end;
  }
}

/**
 * Hands a statement's tokens to a reader, and never anything from inside a literal or a comment: where it is not sure
 * what is one, it stops. It goes by character codes, since it runs for each query whose text is new.
 */
export function scanSql(text: string, reader: TokenReader): void {
  for (let at = 0; at !== UNSURE && at < text.length && !reader.isDone; ) {
    const code = text.charCodeAt(at);
    const character = text[at] as string;
    if (code <= 32) {
      at++;
    } else if (isLetter(code) || isQuote(code)) {
      at = readName(text, at, reader);
    } else if ('(),;'.includes(character)) {
      reader.mark(character);
      at++;
    } else if (isDigit(code) || "'$:@?".includes(character)) {
      reader.mark('?');
      if (character === "'") at = endOfQuoted(text, at, "'");
      else at = character === '$' ? endOfDollarToken(text, at) : endOfWord(text, at + 1);
    } else {
      const end = endOfComment(text, at);
      if (character === '#') reader.mark('?');
      at = end === at ? at + 1 : end;
    }
  }
}

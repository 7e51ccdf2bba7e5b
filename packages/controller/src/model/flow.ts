import { tokenOf } from './call-order.ts';

/** GMTA's business flow: a condition on what a trace calls. Names are those that `isCalled` takes. */
export type Flow =
  | { readonly calls: string; readonly before?: string }
  | { readonly all: readonly Flow[] }
  | { readonly any: readonly Flow[] };

const MAX_LENGTH = 4000;
const MAX_NESTING = 20;
const KEYWORDS = ['calls', 'before', 'after', 'and', 'or', '(', ')'];
const WORD = /"(?:[^"\\]|\\.)*"|'[^']*'|[()]|[^\s()]+/g;

/** A name as a flow must spell it. */
export const quotedName = (name: string): string => `"${name.replace(/["\\]/g, '\\$&')}"`;

export const looksLikeFlow = (text: string): boolean => /^[\s(]*calls\s/i.test(text);

/** Reads `calls pay and (calls "cart *" before pay or calls refund after pay)`. `and` binds more tightly than `or`. */
export function parseFlow(text: string): Flow {
  if (text.length > MAX_LENGTH) throw new Error(`is longer than ${MAX_LENGTH} characters`);
  const words = [...text.matchAll(WORD)];
  let at = 0;
  const fail = (wanted: string): never => {
    const word = words[at];
    throw new Error(
      word ? `needs ${wanted} at character ${word.index + 1}, not ${word[0]}` : `needs ${wanted} at its end`,
    );
  };
  const takes = (keyword: string): boolean => words[at]?.[0].toLowerCase() === keyword && ++at > 0;

  function name(): string {
    const word = words[at]?.[0];
    if (word === undefined || KEYWORDS.includes(word.toLowerCase())) return fail('a name');
    const quote = /^["']/.exec(word)?.[0];
    if (quote && (word.length < 2 || !word.endsWith(quote))) return fail('a name with both its quotes');
    at++;
    if (quote === undefined) return word;
    return quote === '"' ? word.slice(1, -1).replace(/\\(.)/g, '$1') : word.slice(1, -1);
  }

  function condition(depth: number): Flow {
    if (depth > MAX_NESTING) throw new Error(`has brackets more than ${MAX_NESTING} deep`);
    if (takes('(')) {
      const inner = alternatives(depth + 1);
      return takes(')') ? inner : fail('"and", "or" or ")"');
    }
    if (!takes('calls')) fail('"calls"');
    const calls = name();
    if (takes('before')) return { calls, before: name() };
    return takes('after') ? { calls: name(), before: calls } : { calls };
  }

  function joinedBy(keyword: string, read: () => Flow): Flow {
    const parts = [read()];
    while (takes(keyword)) parts.push(read());
    if (parts.length === 1) return parts[0] as Flow;
    return keyword === 'and' ? { all: parts } : { any: parts };
  }

  const alternatives = (depth: number): Flow => joinedBy('or', () => joinedBy('and', () => condition(depth)));
  const flow = alternatives(0);
  return at < words.length ? fail('"and", "or", or quotes around a name with spaces') : flow;
}

/** "Before" compares the first starts of the two. */
export function fitsFlow(flow: Flow, callOrder: readonly number[]): boolean {
  if ('all' in flow) return flow.all.every((part) => fitsFlow(part, callOrder));
  if ('any' in flow) return flow.any.some((part) => fitsFlow(part, callOrder));
  const place = callOrder.indexOf(tokenOf(flow.calls));
  return place >= 0 && (flow.before === undefined || place < callOrder.indexOf(tokenOf(flow.before)));
}

export function flowNameProblem(name: string): string | undefined {
  if (looksLikeFlow(name)) return 'must not begin with "calls", as a flow itself does';
  return /^(?!\.\.?$)[^\p{Cc}\p{Cs}]{1,80}$/u.test(name) && name === name.trim()
    ? undefined
    : 'must be 1 to 80 printable characters, with no space at an end';
}

export function flowProblem(text: string): string | undefined {
  try {
    parseFlow(text);
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

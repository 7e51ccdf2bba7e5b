const MAX_LENGTH = 160;
export const ID = '{id}';

// Each pattern can begin only where a word does, or a long word would take quadratic time.
const QUERY_STRING = /(?<=[\w/}])[?#][^\s=?#]*=\S*/g;
const QUOTED_LITERAL = /(?<!\w)'[^']*(?:'|$)/g;
const EMAIL = /(?<![\w.+-])[\w.+-]+(?:@|%40)[a-z0-9-]+(?:\.[a-z0-9-]+)*\.[a-z]{2,}/gi;
const UUID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/gi;
const IP_ADDRESS = /(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?::\d{1,5})?(?![\w.])/g;
const WORD_WITH_DIGIT = /(?<![a-z])[a-z]*\d[a-z0-9]*/gi;
const MARK_OF_VALUE = /[='@%]/;
const NUMBER = /^\d+$/;
const HEX = /^[0-9a-f]{8,}$/i;
const DIGIT_RUN = /\d+/g;

function templateWord(word: string): string {
  if (NUMBER.test(word) || HEX.test(word)) return ID;
  const isToken = word.length >= 12 && (word.match(DIGIT_RUN)?.length ?? 0) >= 3;
  if (isToken) return ID;
  // Short runs belong to names such as v2, oauth2, sha256 and base64.
  return word.replace(DIGIT_RUN, (digits) => (digits.length >= 4 ? ID : digits));
}

/** Turns a span name or a path into a template: `/users/81723?tab=2` becomes `/users/{id}`. */
export function stripIds(text: string): string {
  // Cut first, so that the patterns never meet long input.
  let rest = text.slice(0, MAX_LENGTH * 2);
  // Every request without a route comes here twice, and most have nothing for the first five patterns.
  if (MARK_OF_VALUE.test(rest)) rest = rest.replace(QUERY_STRING, '').replace(QUOTED_LITERAL, '?').replace(EMAIL, ID);
  if (rest.includes('-')) rest = rest.replace(UUID, ID);
  if (rest.includes('.')) rest = rest.replace(IP_ADDRESS, '{ip}');
  return rest.replace(WORD_WITH_DIGIT, templateWord).slice(0, MAX_LENGTH);
}

export const withoutEmails = (text: string): string => text.replace(EMAIL, ID);

export function withoutQuery(url: string): string {
  const end = url.search(/[?#]/);
  return end < 0 ? url : url.slice(0, end);
}

/** What a text shares with its look-alikes: `greet alice` and `greet mary-jane` both give `greet *`. */
export function familyOf(text: string): string {
  if (text === '') return '';
  return text.replace(/[\s/.:]/.test(text) ? /[^\s/.:_]*$/ : /[^_-]*$/, '*');
}

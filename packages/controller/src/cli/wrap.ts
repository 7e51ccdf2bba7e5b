import { printable } from '../model/wording.ts';

/** Breaks users' text into lines at spaces. A word that is longer than a line is broken too. */
export function wrapped(text: string, width: number = Infinity, indent = ''): string[] {
  const room = Math.min(Math.max(width - indent.length, 20), 2000);
  const line = new RegExp(`\\S(?:.{0,${room - 1}}(?= |$)|.{0,${room - 1}})`, 'g');
  return (printable(text).match(line) ?? []).map((each) => indent + each);
}

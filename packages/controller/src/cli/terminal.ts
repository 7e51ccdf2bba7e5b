import { printable } from '../model/wording.ts';

const PROGRESS_EVERY_MS = 200;
const progress = { isShown: false, dueAt: performance.now() + PROGRESS_EVERY_MS };

/** Keeps one line up to date on a terminal, and does nothing elsewhere. Empty text removes the line. */
export function showProgress(text: string): void {
  if (!process.stderr.isTTY || (text === '' ? !progress.isShown : performance.now() < progress.dueAt)) return;
  process.stderr.write(`\r${text}\x1b[K`);
  Object.assign(progress, { isShown: text !== '', dueAt: performance.now() + PROGRESS_EVERY_MS });
}

export function notice(message: string): void {
  showProgress('');
  process.stderr.write(`${message.split('\n').map(printable).join('\n')}\n`);
}

/** Undefined in a pipe, where nothing is cut or wrapped unless `COLUMNS` says so. */
export const terminalWidth = (): number | undefined =>
  process.stdout.columns || Number(process.env.COLUMNS) || undefined;

export function printLines(lines: readonly string[]): void {
  process.stdout.write(`${lines.join('\n')}\n`);
}

/** JSON escapes only the ASCII controls by itself. */
export function printJson(value: unknown): void {
  printLines(JSON.stringify(value, null, 2).split('\n').map(printable));
}

const COLOURS = { red: 31, green: 32, yellow: 33 };

/** In colour on a terminal, as `NO_COLOR` and `FORCE_COLOR` allow. */
export function coloured(colour: keyof typeof COLOURS, text: string): string {
  const { FORCE_COLOR } = process.env;
  const hasColours = FORCE_COLOR
    ? !['0', 'false'].includes(FORCE_COLOR)
    : process.stdout.isTTY && process.stdout.hasColors();
  return hasColours ? `\x1b[${COLOURS[colour]}m${text}\x1b[39m` : text;
}

import { InvalidArgumentError, Option } from 'commander';

export function numberFlag(flags: string, help: string, least: number, most: number, isWhole = true): Option {
  return new Option(flags, help).argParser((text) => {
    const value = text.trim() === '' ? Number.NaN : Number(text);
    if (value >= least && value <= most && (!isWhole || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`It must be a ${isWhole ? 'whole ' : ''}number from ${least} to ${most}.`);
  });
}

export const limitFlag = (): Option =>
  numberFlag('--limit <rows>', 'The most rows to print. Default: 20, or all with --json.', 1, 1e6);

export const DEFAULT_ROWS = 20;

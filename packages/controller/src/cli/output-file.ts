import { realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { sep } from 'node:path';
import { reasonOf, UsageError, UserError } from '../model/user-error.ts';

function realPathOf(path: string): string | undefined {
  try {
    return realpathSync(path);
  } catch {
    return undefined;
  }
}

export function refuseToOverwrite(flag: string, output: string, inputs: readonly string[]): void {
  const target = realPathOf(output);
  if (inputs.map(realPathOf).some((input) => input && (target === input || target?.startsWith(input + sep))))
    throw new UsageError(`${flag} would overwrite ${output}, which is one of the inputs.`);
}

/** A file that is there already stays as it was unless all of the new one can be written. `-` is standard output. */
export function writeOutput(path: string, content: string): void {
  if (path === '-') return void process.stdout.write(content);
  let draft: string | undefined;
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    const target = existing?.isFile() ? realpathSync(path) : path;
    draft = existing?.isFile() === false ? undefined : `${target}.${process.pid}.part`;
    writeFileSync(draft ?? target, content, { mode: existing?.mode });
    if (draft) renameSync(draft, target);
  } catch (error) {
    if (draft && realPathOf(draft)) rmSync(draft);
    throw new UserError(`Cannot write ${path}: ${reasonOf(error)}.`);
  }
}

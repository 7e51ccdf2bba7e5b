import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, open, rename, rm, writeFile } from 'node:fs/promises';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { json } from 'node:stream/consumers';
import { Command } from 'commander';
import { BACKUP_PATH, BACKUP_TYPE } from '../api/backup.ts';
import { reasonOf, UsageError, UserError } from '../model/user-error.ts';
import { printable } from '../model/wording.ts';
import { filesIn } from '../storage/duckdb/files.ts';
import {
  addClientFlags,
  addressOf,
  type ClientFlags,
  credentialsOf,
  refusalOf,
  unreachable,
} from './controller-client.ts';
import { printJson, printLines } from './terminal.ts';

/** Not by `fetch`, which gives up after five minutes. A large store can take longer to copy. */
async function askForCopy(flags: ClientFlags): Promise<IncomingMessage> {
  const address = addressOf(flags, BACKUP_PATH);
  const request = (address.protocol === 'https:' ? https : http).get(address, { headers: credentialsOf(flags) });
  const [response] = await once(request, 'response').catch((error) => Promise.reject(unreachable(address, error)));
  // A later failure reaches the response too.
  request.on('error', () => {});
  if (response.statusCode === 200 && response.headers['content-type'] === BACKUP_TYPE) return response;
  const answer = (await json(response).catch(() => undefined)) as { message?: unknown } | undefined;
  throw refusalOf(address, response.statusCode, answer?.message);
}

/** The file gets its name only when all of it is on disk. Returns its size. */
async function save(copy: IncomingMessage, file: string): Promise<number> {
  const partial = `${file}.partial`;
  const handle = await open(partial, 'w', 0o600);
  try {
    await writeFile(handle, copy);
    await handle.sync();
    await rename(partial, file);
    return (await handle.stat()).size;
  } finally {
    await handle.close();
    await rm(partial, { force: true });
  }
}

async function run(folder: string, flags: ClientFlags & { json?: boolean }): Promise<void> {
  const files = filesIn(folder);
  if (Object.values(files).some(existsSync))
    throw new UsageError(`${folder} has a store already. Choose another folder.`);
  const failed = (error: unknown): never => {
    throw new UserError(`Cannot write the backup to ${folder}: ${reasonOf(error)}.`);
  };
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch(failed);
  const copy = await askForCopy(flags);
  const bytes = await save(copy, files.data)
    .catch(failed)
    .finally(() => copy.destroy());
  if (flags.json) return printJson({ folder, bytes });
  printLines([
    printable(`Wrote ${(bytes / 1e6).toFixed(1)} MB to ${folder}.`),
    'To restore it, give a copy of that folder to "spanwise serve --data-dir".',
  ]);
}

export function command(): Command {
  const declared = new Command('backup')
    .description("Copy a running controller's store into a new folder.")
    .argument('<folder>', 'Where the copy goes.')
    .option('--json', 'Print JSON.');
  return addClientFlags(declared).action(run);
}

import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll } from 'vitest';
import { inRepository } from './processes.mjs';

/** As in a fresh shell: npm's settings for the script that runs the tests would point it back at this repository. */
const SHELL = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|command|config_(local_)?prefix)|OTEL_|SPANWISE_|NODE_ENV)/.test(name),
  ),
);

export async function run(cwd, command, ...args) {
  const { stdout } = await promisify(execFile)(command, args, { cwd, env: SHELL, maxBuffer: 2 ** 26 }).catch(
    (error) => {
      throw new Error(`${command} ${args.join(' ')}:\n${error.stdout}\n${error.stderr}`);
    },
  );
  return stdout;
}

export const add = (project, ...packages) => run(project, 'npm', 'install', '--no-audit', '--no-fund', ...packages);

/** Makes an empty project in a folder, and installs into it. */
export async function install(folder, ...packages) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  await add(folder, ...packages);
  return folder;
}

/** A folder that lasts for all of a file's tests. */
export function sharedFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'spanwise-test-')));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Packs as the README says, and returns each tarball's path by its package's folder. */
export async function pack(folder, ...names) {
  const workspaces = names.flatMap((name) => ['-w', `packages/${name}`]);
  const packed = JSON.parse(
    await run(inRepository(''), 'npm', 'pack', ...workspaces, '--json', '--pack-destination', folder),
  );
  return Object.fromEntries(names.map((name, at) => [name, join(folder, packed[at].filename)]));
}

/** Where the copies of a package are, as seen from a project. */
export async function copiesOf(project, name) {
  const found = JSON.parse(await run(project, 'npm', 'query', `[name="${name}"]`));
  return found.map(({ location }) => location);
}

import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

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

/** Makes an empty project in a folder, and installs into it. */
export async function install(folder, ...packages) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  await run(folder, 'npm', 'install', '--no-audit', '--no-fund', ...packages);
  return folder;
}

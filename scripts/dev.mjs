// Runs a controller, and builds and restarts it whenever a source is saved. Arguments go to `spanwise serve`.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, watch } from 'node:fs';
import { join } from 'node:path';
import { at } from './build-stamps.mjs';

/** Editors save a file in several steps. */
const SETTLE_MS = 100;

const running = new Set();
let turn = Promise.resolve();
let timer;

function startNode(script, args = []) {
  const child = spawn(process.execPath, [at(script), ...args], { stdio: 'inherit' });
  running.add(child);
  return child.once('exit', () => running.delete(child));
}

const stopAll = () => Promise.all([...running].map((child) => child.kill() && once(child, 'exit')));

async function reload() {
  // First, since the build replaces files that the controller loads as it needs them.
  await stopAll();
  const [code] = await once(startNode('scripts/build.mjs'), 'exit');
  if (code === 0) startNode('packages/controller/bin/spanwise.js', ['serve', ...process.argv.slice(2)]);
  else console.error('The build failed. Waiting for a change.');
}

function reloadSoon() {
  clearTimeout(timer);
  timer = setTimeout(() => {
    turn = turn.then(reload);
  }, SETTLE_MS);
}

/** Folder by folder, since Node 20's recursive watch on Linux loses a file that an editor replaces. */
function watchTree(folder) {
  watch(folder, reloadSoon);
  for (const entry of readdirSync(folder, { withFileTypes: true }))
    if (entry.isDirectory()) watchTree(join(folder, entry.name));
}

for (const name of readdirSync(at('packages'))) watchTree(at(`packages/${name}/src`));
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopAll().then(() => process.exit()));
reloadSoon();

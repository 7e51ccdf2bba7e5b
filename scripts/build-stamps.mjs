import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const at = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

const STAMPS = at('node_modules/.cache/spanwise');
const COMMON_SOURCES = ['scripts', 'tsconfig.json', 'package-lock.json', 'LICENSE'];

function filesUnder(path) {
  if (!existsSync(path)) return [];
  return statSync(path).isFile() ? [path] : readdirSync(path).flatMap((name) => filesUnder(join(path, name)));
}

function digestOf(paths) {
  const hash = createHash('sha256');
  for (const file of paths.map(at).flatMap(filesUnder).sort()) hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

/** Builds a part unless its sources and its output are as they were after its last build. */
export async function buildIfStale(name, { sources, output, run }) {
  const stamp = join(STAMPS, name);
  const sourceDigest = digestOf([...COMMON_SOURCES, ...sources]);
  const current = () => sourceDigest + digestOf(output);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === current()) return;
  console.error(`Building the ${name}.`);
  rmSync(stamp, { force: true });
  await run();
  mkdirSync(STAMPS, { recursive: true });
  writeFileSync(stamp, current());
}

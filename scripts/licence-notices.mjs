import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const PACKAGE_FOLDER = /^.*node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/;

/** A comment with the licence of each package in a bundle. It travels with the script, into every report too. */
export function licenceNotices({ moduleIds }) {
  const folders = new Set(moduleIds.map((id) => PACKAGE_FOLDER.exec(id)?.[0]).filter(Boolean));
  if (folders.size === 0) return '';
  const notices = [...folders].sort().map((folder) => {
    const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
    if (file === undefined) throw new Error(`${name} is bundled, and has no licence file.`);
    return `${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8').replaceAll('\r', '').trim()}`;
  });
  return `/*! This script includes:\n\n${notices.join('\n\n---\n\n').replaceAll('*/', '* /')}\n*/`;
}

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';

export const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const fixture = (name) => inRepository(`test/fixtures/${name}`);
export const SPANWISE = inRepository('node_modules/.bin/spanwise');
export const PUBLIC_DATA = process.env.SPANWISE_PUBLIC_DATA;

export const pathOf = (command) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, command))
    .find(existsSync);
export const isInstalled = (command) => pathOf(command) !== undefined;

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'spanwise-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The address of a port on which nothing listens. */
export async function unusedUrl() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return `http://127.0.0.1:${port}`;
}

/** Starts Node, and stops it when the test ends. The machine's own OTel and Spanwise settings are left out. */
export function startNode(args, { env = {}, input, cwd = inRepository(''), node = process.execPath } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(OTEL|SPANWISE)_/.test(name));
  const quiet = { OTEL_METRICS_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  const child = spawn(node, args, { cwd, env: { ...Object.fromEntries(inherited), ...quiet, ...env } });
  const running = { child, stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      running[stream] += text;
    });
  }
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);
  running.exited = once(child, 'close').then(([code, signal]) => ({ ...running, code, signal }));
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await running.exited;
  });
  return running;
}

export const runNode = (args, options) => startNode(args, { input: '', ...options }).exited;
export const runCli = (args, options) => runNode([SPANWISE, ...args], options);

/** The JSON that a process printed, once it has ended well. */
export async function jsonOf(finished) {
  const { code, stdout, stderr } = await finished;
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

export async function startController(args = [], { command = SPANWISE, ...options } = {}) {
  const running = startNode([command, 'serve', '--port', '0', ...args], { cwd: scratchFolder(), ...options });
  await expect.poll(() => running.stderr).toMatch(/listening on/);
  running.url = /"url":"([^"]+)"/.exec(running.stderr)[1];
  running.get = async (path) => (await fetch(running.url + path)).json();
  return running;
}

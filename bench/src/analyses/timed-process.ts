import { spawnSync } from 'node:child_process';

const REPORT_MEMORY =
  'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';

/** Runs Node from start to exit. */
export function timedProcess(args: readonly string[]): { seconds: number; peakBytes: number; output: string } {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--import', REPORT_MEMORY, ...args], {
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  const seconds = (performance.now() - start) / 1000;
  if (status !== 0) throw new Error(`${args.join(' ')} failed: ${stderr}`);
  return { seconds, peakBytes: Number(/peak (\d+)/.exec(stderr)?.[1]) * 1024, output: stdout };
}

import { createWriteStream, mkdirSync, type WriteStream } from 'node:fs';
import { createServer, type Server } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGzip, type Gzip } from 'node:zlib';
import { REPORTS_PATH } from '@spanwise/agent/internal';
import { forward } from './load-balancer.ts';

/** The files of one recording. */
export const RECORDED = { reports: 'reports.jsonl', spans: 'spans.jsonl.gz', episodes: 'episodes.json' };

/** Stands before the controller, and writes down the agents' reports. It is also the back end that the spans go to. */
export class Recorder {
  /** Until then reports are held up, as by a slow network. */
  holdsUntilMs = 0;
  readonly server: Server;
  private readonly reports: WriteStream;
  private readonly spans: Gzip = createGzip({ level: 1 });
  private readonly spansFile: WriteStream;

  constructor(folder: string, controllerPort: number) {
    mkdirSync(folder, { recursive: true });
    this.reports = createWriteStream(join(folder, RECORDED.reports));
    this.spansFile = this.spans.pipe(createWriteStream(join(folder, RECORDED.spans)));
    this.server = createServer(async (request, response) => {
      const body = await buffer(request).catch(() => undefined);
      if (body === undefined) return;
      if (request.url === '/v1/traces') {
        this.spans.write(`${body}\n`);
        response.setHeader('content-type', 'application/json').end('{}');
        return;
      }
      if (request.url === REPORTS_PATH) {
        await sleep(Math.max(0, this.holdsUntilMs - Date.now()));
        this.reports.write(`${JSON.stringify({ atMs: Date.now(), gzipped: body.toString('base64') })}\n`);
      }
      forward(request, response, controllerPort, body);
    });
  }

  async close(): Promise<void> {
    this.server.close().closeAllConnections();
    this.spans.end();
    await Promise.all([finished(this.reports.end()), finished(this.spansFile)]);
  }
}

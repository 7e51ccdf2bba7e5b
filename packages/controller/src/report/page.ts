import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createGzip } from 'node:zlib';
import { type ReportData, TracePacker } from '../api/report-data.ts';
import { UI_POLICY, uiAsset, uiPage } from '../http/ui-page.ts';
import type { Candidate } from '../model/trace.ts';

const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

type Summary = Omit<ReportData, 'traces' | 'resources'>;

/** The JSON of a `ReportData`, a trace at a time, since only its compressed form is small enough to hold. */
function* jsonOf(summary: Summary, traces: Iterable<Candidate>): Generator<string> {
  const packer = new TracePacker();
  let separator = '';
  yield `${JSON.stringify(summary).slice(0, -1)},"traces":[`;
  for (const trace of traces) {
    yield separator + JSON.stringify(packer.pack(trace));
    separator = ',';
  }
  yield `],"resources":${JSON.stringify(packer.resources)}}`;
}

/** One file that loads nothing. The data is in base64, which no text in it can break out of. */
export async function reportPage(summary: Summary, traces: Iterable<Candidate>): Promise<string> {
  const data = await buffer(Readable.from(jsonOf(summary, traces)).compose(createGzip()));
  const style = await uiAsset('ui.css');
  const script = (await uiAsset('report.js')).replace(/<(?=\/script|!--)/gi, '\\x3c');
  const policy = `${UI_POLICY}; script-src ${hashOf(script)}; style-src ${hashOf(style)}`;
  return uiPage(
    `<meta http-equiv="Content-Security-Policy" content="${policy}">\n<style>${style}</style>`,
    `<script id="data" type="application/octet-stream">${data.toString('base64')}</script>\n<script>${script}</script>`,
  );
}

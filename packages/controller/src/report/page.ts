import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import type { ReportData } from '../api/report-data.ts';
import { UI_POLICY, uiAsset, uiPage } from '../http/ui-page.ts';

const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** One file that loads nothing. The data is in base64, which no text in it can break out of. */
export async function reportPage(data: ReportData): Promise<string> {
  const style = await uiAsset('ui.css');
  const script = (await uiAsset('report.js')).replace(/<(?=\/script|!--)/gi, '\\x3c');
  const policy = `${UI_POLICY}; script-src ${hashOf(script)}; style-src ${hashOf(style)}`;
  return uiPage(
    `<meta http-equiv="Content-Security-Policy" content="${policy}">\n<style>${style}</style>`,
    `<script id="data" type="application/octet-stream">${gzipSync(JSON.stringify(data)).toString('base64')}</script>\n<script>${script}</script>`,
  );
}

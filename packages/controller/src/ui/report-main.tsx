import { render } from 'preact';
import type { ReportData } from '../api/report-data.ts';
import { App } from './app.tsx';
import { reportBackend } from './backend/report-backend.ts';

function embeddedData(): Promise<ReportData> {
  const bytes = Uint8Array.from(atob(document.getElementById('data')?.textContent ?? ''), (byte) => byte.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream('gzip'))).json();
}

const root = document.getElementById('app') as HTMLElement;
render(<p class="state">Loading…</p>, root);
Promise.resolve()
  .then(embeddedData)
  .then(
    (data) => render(<App backend={reportBackend(data)} />, root),
    () => render(<p class="state">This report is damaged. Write it again with “spanwise report”.</p>, root),
  );

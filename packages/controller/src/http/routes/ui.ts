import { type Route, route } from '../route.ts';
import { UI_POLICY, uiAsset, uiPage } from '../ui-page.ts';

const POLICY = `${UI_POLICY}; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'`;

// The addresses are relative, so that a proxy can serve the UI under a path.
const PAGE = uiPage('<link rel="stylesheet" href="ui/ui.css">', '<script src="ui/app.js"></script>');

/** These hold no data, and must load before anyone can sign in. */
const file = (path: string, summary: string, type: string, read: () => Promise<string>): Route =>
  route({
    method: 'GET',
    path,
    summary,
    access: 'anyone',
    gives: [type],
    answers: { 200: 'It holds no data' },
    async handle({ reply }) {
      const text = await read();
      reply.headers({
        'content-security-policy': POLICY,
        'cache-control': 'no-cache',
        'referrer-policy': 'no-referrer',
      });
      return reply.type(`${type}; charset=utf-8`).send(text);
    },
  });

export const UI_ROUTES: Route[] = [
  file('/', 'The UI', 'text/html', async () => PAGE),
  file('/ui/app.js', "The UI's script", 'text/javascript', () => uiAsset('app.js')),
  file('/ui/ui.css', "The UI's styles", 'text/css', () => uiAsset('ui.css')),
];

import { readFile } from 'node:fs/promises';
import { reasonOf, UserError } from '../model/user-error.ts';

export const UI_POLICY = "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'";

const ICON =
  "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16' fill='%233b6fe0'%3E%3Crect y='2' width='16' height='3' rx='1'/%3E%3Crect x='3' y='6.5' width='9' height='3' rx='1'/%3E%3Crect x='6' y='11' width='5' height='3' rx='1'/%3E%3C/svg%3E";

/** The page around the UI. Neither part may hold users' text. */
export const uiPage = (head: string, body: string): string => `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
${head}
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Spanwise</title>
<link rel="icon" href="${ICON}">
</head>
<body>
<div id="app"></div>
<noscript>This page needs JavaScript.</noscript>
${body}
</body>
</html>
`;

/** The build puts these beside the bundle that this file is in. */
export function uiAsset(name: 'app.js' | 'report.js' | 'ui.css'): Promise<string> {
  return readFile(new URL(`ui/${name}`, import.meta.url), 'utf8').catch((error) => {
    throw new UserError(`Cannot read the UI's ${name}: ${reasonOf(error)}. Build Spanwise with "npm run build".`);
  });
}

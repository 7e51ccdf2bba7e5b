import { render } from 'preact';
import { App } from './app.tsx';
import { httpBackend } from './backend/http-backend.ts';

render(<App backend={httpBackend} />, document.getElementById('app') as HTMLElement);

import { render } from 'preact';
import { App } from './app.tsx';
import { startRouter } from './router.ts';
import { ignoreDoubleClicks } from './shared/clicks.ts';

ignoreDoubleClicks();
startRouter();
render(<App />, document.body);

import { render } from 'preact';
import { ignoreDoubleClicks } from '../console/shared/clicks.ts';
import { App } from './app.tsx';

ignoreDoubleClicks();
render(<App />, document.body);

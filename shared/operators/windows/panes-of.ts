import type { CalendarWindow, FixedWindow } from '../../query/windows.js';
import { CalendarPanes } from './calendar-panes.js';
import { FixedPanes, type Panes } from './panes.js';

export function panesOf(window: FixedWindow | CalendarWindow): Panes {
  return window.kind === 'fixed' ? new FixedPanes(window) : new CalendarPanes(window);
}

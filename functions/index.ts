import './hourly-temps.js';
import './device-averages.js';
import './silent-devices.js';
import './overheating-webhook.js';
import './file-temps.js';
import './unpaid-orders.js';
import './hourly-use.js';
import './hottest-devices.js';

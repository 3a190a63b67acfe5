// A worker that keeps time for the page. In a hidden tab a browser slows the page's own timers to one a minute.

setInterval(() => postMessage(null), 500);

import { render } from "preact";
import { Feed } from "./api/feed.js";
import { App } from "./shell/app.js";

const feed = new Feed();
render(<App feed={feed} />, document.body);
feed.connect();

// Runs the chatbot in this program, with no server: node --import tsx samples/chatbot/main.ts
import { createChatbot } from "./chatbot.js";

const chatbot = createChatbot((transcript) => `You said "${transcript.at(-1)?.text}".`);
const script = ["What is durable?", "bye"];

const chat = chatbot.run("Hello", {
  on: {
    async reply({ data }): Promise<void> {
      console.log(data);
      await chat.send("message", script.shift() ?? "bye");
    },
  },
});
console.log(`The transcript has ${(await chat).length} messages.`);

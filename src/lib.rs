#![allow(dead_code, unused_imports)]
#[macro_use]
mod names;
mod device;
mod link;
mod modbus;
mod poller;
mod sim;

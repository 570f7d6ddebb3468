// Unslotted IEEE 802.15.4 CSMA/CA in ns-3: N devices send Poisson traffic to one coordinator.
//
//   ns3_csma DEVICES PACKETS_PER_S HIDDEN SECONDS SEED
//
// Payloads have 100 bytes, acks are on, and 60 dB lie between all. With HIDDEN = 1, the two halves
// of the devices cannot hear each other. It prints the packets delivered, those that the MAC has
// finished with, and the mean latency in seconds.

#include <cstdio>
#include <cstdlib>
#include <deque>
#include <map>
#include <vector>

#include <ns3/constant-position-mobility-model.h>
#include <ns3/core-module.h>
#include <ns3/lr-wpan-module.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/single-model-spectrum-channel.h>

using namespace ns3;

namespace {

struct Record {
    Time born;
    bool delivered = false;
};

std::vector<Ptr<LrWpanNetDevice>> radios;
std::vector<std::deque<uint64_t>> queues;
std::map<uint64_t, Record> records;
Ptr<ExponentialRandomVariable> gaps;
long delivered = 0, finished = 0, timed = 0;
double latency_s = 0;

Mac16Address AddressOf(int node) {
    const uint8_t bytes[2] = {uint8_t((node + 1) >> 8), uint8_t(node + 1)};
    Mac16Address address;
    address.CopyFrom(bytes);
    return address;
}

void Arrive(int node) {
    McpsDataRequestParams request;
    request.m_srcAddrMode = request.m_dstAddrMode = SHORT_ADDR;
    request.m_dstPanId = 0;
    request.m_dstAddr = AddressOf(0);
    request.m_txOptions = TX_OPTION_ACK;
    Ptr<Packet> packet = Create<Packet>(100);
    records[packet->GetUid()] = {Simulator::Now()};
    queues[node].push_back(packet->GetUid());
    radios[node]->GetMac()->McpsDataRequest(request, packet);
    Simulator::Schedule(Seconds(gaps->GetValue()), Arrive, node);
}

void Receive(McpsDataIndicationParams, Ptr<Packet> packet) {
    auto found = records.find(packet->GetUid());
    if (found != records.end() && !found->second.delivered) {
        found->second.delivered = true;
        latency_s += (Simulator::Now() - found->second.born).GetSeconds();
        timed++;
    }
}

void Finish(int node, McpsDataConfirmParams) {
    delivered += records[queues[node].front()].delivered;
    finished++;
    records.erase(queues[node].front());
    queues[node].pop_front();
}

}  // namespace

int main(int, char** arguments) {
    const int devices = atoi(arguments[1]);
    const bool hidden = atoi(arguments[3]);
    RngSeedManager::SetRun(atoi(arguments[5]));
    gaps = CreateObject<ExponentialRandomVariable>();
    gaps->SetAttribute("Mean", DoubleValue(devices / atof(arguments[2])));

    auto loss = CreateObject<MatrixPropagationLossModel>();
    loss->SetDefaultLoss(60);
    auto channel = CreateObject<SingleModelSpectrumChannel>();
    channel->AddPropagationLossModel(loss);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

    std::vector<Ptr<MobilityModel>> places;
    queues.resize(devices + 1);
    for (int node = 0; node <= devices; node++) {
        radios.push_back(CreateObject<LrWpanNetDevice>());
        places.push_back(CreateObject<ConstantPositionMobilityModel>());
        radios[node]->SetAddress(AddressOf(node));
        radios[node]->SetChannel(channel);
        CreateObject<Node>()->AddDevice(radios[node]);
        radios[node]->GetPhy()->SetMobility(places[node]);
        if (node == 0) {
            radios[node]->GetMac()->SetMcpsDataIndicationCallback(MakeCallback(Receive));
            continue;
        }
        radios[node]->GetMac()->SetMcpsDataConfirmCallback(MakeBoundCallback(Finish, node));
        Simulator::Schedule(Seconds(gaps->GetValue()), Arrive, node);
    }
    for (int one = 1; hidden && one <= devices / 2; one++) {
        for (int other = devices / 2 + 1; other <= devices; other++) {
            loss->SetLoss(places[one], places[other], 300);
        }
    }

    Simulator::Stop(Seconds(atof(arguments[4])));
    Simulator::Run();
    printf("%ld %ld %.9f\n", delivered, finished, latency_s / timed);
}
